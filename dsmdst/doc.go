// Package dsmdst finds multicast trees of low out-degree whose paths stay short.
//
// It solves the Directed k-Spanner with Minimum Degree Steiner Tree Problem: in
// a directed weighted graph, find an arborescence from a source that reaches
// every terminal within k times its shortest distance, and whose greatest
// out-degree is least. Nodes may also have caps on their out-degree.
//
// [Solve] runs one of four algorithms. [Approx] and [SIM] are those of Braga's
// 2012 thesis, which states the problem; they may exceed k. [Strict], the
// default, keeps k, reaches a lower degree, and reports a lower bound that mostly
// proves its tree optimal. [SPT] is the shortest-path tree. [Graft] repairs a live
// tree quickly, and [Verify] checks any of their answers.
//
// The package is deterministic: effort is counted in steps, never in time, and
// every random choice follows from a seed. Its functions are safe for concurrent use.
package dsmdst
