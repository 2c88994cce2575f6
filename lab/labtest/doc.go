// Package labtest builds labs for tests, on Linux, and checks delivery across them.
package labtest
