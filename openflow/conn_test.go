package openflow_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"reflect"
	"runtime"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	of "github.com/mcastd/mcastd/openflow"
)

func TestEchoBothWays(t *testing.T) {
	serve(t, of.Options{}, func(t *testing.T, s *session) {
		data := bytes.Repeat([]byte("x"), of.MaxMessageLen-of.HeaderLen)
		s.peer.send(77, of.EchoRequest{Data: data})
		if xid, m := s.peer.read(); xid != 77 || !reflect.DeepEqual(m, of.EchoReply{Data: data}) {
			t.Errorf("xid %d, %T", xid, m)
		}
		go s.peer.answerEchoes()
		time.Sleep(time.Hour)
		if s.wantAlive(); len(s.events) > 0 {
			t.Errorf("handled %+v", <-s.events)
		}
	})
}

func TestSilentSwitchTimesOut(t *testing.T) {
	serve(t, of.Options{}, func(t *testing.T, s *session) {
		start, result := time.Now(), s.do(of.FlowMod{})
		s.wantEnd(of.ErrTimeout)
		if r := <-result; !errors.Is(r.Err, of.ErrTimeout) || time.Since(start) != 10*time.Second {
			t.Errorf("after %v: %+v", time.Since(start), r)
		}
	})
}

func TestSwitchThatAnswersOnlyEchoesTimesOut(t *testing.T) {
	serve(t, of.Options{}, func(t *testing.T, s *session) {
		go s.peer.answerEchoes()
		start := time.Now()
		if r := s.Request(t.Context()); !errors.Is(r.Err, of.ErrTimeout) || time.Since(start) < time.Minute || time.Since(start) > 65*time.Second {
			t.Errorf("after %v: %+v", time.Since(start), r)
		}
	})
}

func TestSlowHandlerIsNoTimeOutAndHoldsBackAFlood(t *testing.T) {
	serve(t, of.Options{}, func(t *testing.T, s *session) {
		const flood = 2000
		sent, result := make(chan bool, flood), s.do()
		barrier := s.peer.batch()[0]
		go func() {
			for i := range flood {
				sent <- s.peer.send(0, of.PacketIn{Cookie: uint64(i), Data: make([]byte, 1000)})
			}
			s.peer.send(barrier, of.BarrierReply{})
		}()
		if time.Sleep(time.Hour); len(sent) > 100 {
			t.Errorf("%d packets were taken in while the handler stood still", len(sent))
		}
		for i := range uint64(flood) {
			if m := (<-s.events).(of.PacketIn); m.Cookie != i {
				t.Fatalf("packet %d came as number %d", m.Cookie, i)
			}
		}
		if r := <-result; r.Err != nil {
			t.Error(r.Err)
		}
	})
}

func TestSlowSwitchWithABacklogStays(t *testing.T) {
	serve(t, of.Options{}, func(t *testing.T, s *session) {
		result := s.do(slices.Repeat([]of.Message{of.PacketOut{Data: make([]byte, 30_000)}}, 100)...)
		for xid, m := s.peer.read(); m != nil; xid, m = s.peer.read() {
			if time.Sleep(2 * time.Second); m == (of.BarrierRequest{}) {
				s.peer.send(xid, of.BarrierReply{})
				break
			}
		}
		if r := <-result; r.Err != nil {
			t.Error(r.Err)
		}
	})
}

func TestMessagesSurviveAnySplit(t *testing.T) {
	var want []of.Message
	var wire []byte
	for _, size := range []int{1, 1990, 2006, 2007, 40_000, 3, 65_493, 65_493, 5} {
		want = append(want, of.PacketIn{InPort: 1, Data: bytes.Repeat([]byte{byte(size)}, size)})
		wire = must(of.Append(wire, 0, want[len(want)-1]))
	}
	for _, size := range []int{1, 2047, 2048, 2049, 65_536, len(wire)} {
		serve(t, of.Options{}, func(t *testing.T, s *session) {
			const start = 8000 // small writes for all of it would take long
			for chunk := range slices.Chunk(wire[:start], size) {
				must(s.peer.Write(chunk))
			}
			for chunk := range slices.Chunk(wire[start:], max(size, 2000)) {
				must(s.peer.Write(chunk))
			}
			for i, m := range want {
				if !reflect.DeepEqual(<-s.events, m) {
					t.Fatalf("in writes of %d bytes, message %d was altered", size, i)
				}
			}
		})
	}
}

func TestAnswersFindTheirRequests(t *testing.T) {
	serve(t, of.Options{}, func(t *testing.T, s *session) {
		first := s.do(of.FlowMod{}, of.BarrierRequest{}, of.GroupMod{}, of.GroupDescRequest{}, of.FlowStatsRequest{})
		a := slices.Concat(s.peer.batch(), s.peer.batch())
		second := s.do(of.FlowMod{})
		b := s.peer.batch()

		s.peer.send(a[1], of.BarrierReply{})
		s.peer.send(a[2], of.Error{Code: of.ErrGroupExists})
		s.peer.send(a[3], of.GroupDescReply{More: true, Groups: []of.GroupDesc{{ID: 1}}})
		s.peer.send(a[4], of.FlowStatsReply{More: true, Flows: make([]of.FlowStats, 2)}, of.FlowStatsReply{Flows: make([]of.FlowStats, 1)})
		s.peer.send(a[3], of.PortStatus{}, of.GroupDescReply{More: true}, of.GroupDescReply{Groups: []of.GroupDesc{{ID: 2}}})
		s.peer.send(b[0], of.Error{Code: of.ErrTableFull})
		s.peer.send(b[1], of.BarrierReply{})
		if r := <-second; !reflect.DeepEqual(r, of.Result{Refused: []of.Refusal{{Error: of.Error{Code: of.ErrTableFull}}}}) || len(first) > 0 {
			t.Errorf("%+v, and %d results before their barrier", r, len(first))
		}
		s.peer.send(a[5], of.BarrierReply{})
		want := of.Result{
			Replies: []of.Message{of.GroupDescReply{Groups: []of.GroupDesc{{ID: 1}, {ID: 2}}}, of.FlowStatsReply{Flows: make([]of.FlowStats, 3)}},
			Refused: []of.Refusal{{Index: 2, Error: of.Error{Code: of.ErrGroupExists}}},
		}
		if r := <-first; !reflect.DeepEqual(r, want) {
			t.Errorf("%+v", r)
		}
		s.peer.send(a[5], of.BarrierReply{})
		s.peer.send(0, of.Error{Code: of.ErrBadPort})
		if got := []of.Message{<-s.events, <-s.events, <-s.events}; !reflect.DeepEqual(got, []of.Message{of.PortStatus{}, of.BarrierReply{}, of.Error{Code: of.ErrBadPort}}) {
			t.Errorf("handled %+v", got)
		}
	})
}

func TestBadAnswersFailOnlyTheirRequest(t *testing.T) {
	serve(t, of.Options{MaxReplyBytes: 10_000}, func(t *testing.T, s *session) {
		part := of.PortDescReply{More: true, Ports: make([]of.Port, 100)}
		for _, c := range []struct {
			answers []of.Message
			barrier of.Message
			want    error
		}{
			{[]of.Message{part, part, of.PortDescReply{}}, of.BarrierReply{}, of.ErrReplyTooLarge},
			{[]of.Message{part}, of.BarrierReply{}, of.ErrMalformed},
			{[]of.Message{of.Unknown{Type: 19}}, of.BarrierReply{}, of.ErrMalformed},
			{[]of.Message{of.PortDescReply{}}, of.Error{Code: of.ErrBadType}, of.ErrBadType},
			{[]of.Message{part, of.PortDescReply{}}, of.BarrierReply{}, nil},
		} {
			result := s.do(of.PortDescRequest{})
			xids := s.peer.batch()
			s.peer.send(xids[0], c.answers...)
			s.peer.send(xids[1], c.barrier)
			if r := <-result; !errors.Is(r.Err, c.want) {
				t.Errorf("%v, want %v", r.Err, c.want)
			}
		}
	})
}

func TestOversizeBatchSendsNothing(t *testing.T) {
	serve(t, of.Options{}, func(t *testing.T, s *session) {
		batch := []of.Message{of.FlowMod{}, of.GroupMod{Buckets: make([]of.Bucket, 5000)}}
		err, result := s.Send(batch...), s.do(batch...)
		xids := s.peer.batch()
		s.peer.send(xids[0], of.BarrierReply{})
		if r := <-result; !errors.Is(err, of.ErrTooLarge) || !errors.Is(r.Err, of.ErrTooLarge) || len(xids) != 1 {
			t.Errorf("%v, %v, %d messages", err, r.Err, len(xids))
		}
	})
}

func TestNonsense(t *testing.T) {
	for _, wire := range []string{"040a0007 00000000", "010a0008 00000000"} {
		serve(t, of.Options{}, func(t *testing.T, s *session) {
			s.peer.send(0, of.Unknown{Type: 10, Body: []byte{1}}, of.Unknown{Type: 200})
			if got := []of.Message{<-s.events, <-s.events}; !reflect.DeepEqual(got, []of.Message{of.Unknown{Type: 10, Body: []byte{1}}, of.Unknown{Type: 200}}) {
				t.Errorf("handled %+v", got)
			}
			s.wantAlive()
			must(s.peer.Write(unhex(wire)))
			s.wantEnd(of.ErrMalformed)
		})
	}
}

func TestQueueIsBounded(t *testing.T) {
	data := make([]byte, 1000-of.HeaderLen)
	for name, fill := range map[string]func(*session) bool{
		"by us":         func(s *session) bool { return s.Send(of.EchoRequest{Data: data}) == nil },
		"by its echoes": func(s *session) bool { return s.peer.send(1, of.EchoRequest{Data: data}) },
	} {
		serve(t, of.Options{MaxQueueBytes: 100_000}, func(t *testing.T, s *session) {
			n := 0
			for n < 1000 && fill(s) {
				n++
			}
			if s.wantEnd(of.ErrQueueFull); n < 100 || n > 101 {
				t.Errorf("filled %s after %d kB", name, n)
			}
		})
	}
}

func liveHeap() int {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc)
}

func TestEndlessAnswersAreBounded(t *testing.T) {
	const limit = 1 << 18
	for _, answer := range []of.Message{
		of.Error{Code: of.ErrTableFull, Data: make([]byte, 60_000)}, of.PortDescReply{More: true, Ports: make([]of.Port, 1000)},
	} {
		serve(t, of.Options{MaxReplyBytes: limit}, func(t *testing.T, s *session) {
			before := liveHeap()
			for range 30 {
				s.do(of.PortDescRequest{})
				s.peer.send(s.peer.batch()[0], slices.Repeat([]of.Message{answer}, 5)...)
			}
			if s.wantAlive(); liveHeap()-before > 8*limit {
				t.Errorf("%T: %d bytes are held", answer, liveHeap()-before)
			}
		})
	}
}

func TestEveryRequestIsDoneOnce(t *testing.T) {
	serve(t, of.Options{}, func(t *testing.T, s *session) {
		if err := s.Serve(nil); err == nil {
			t.Error("served twice")
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if r := s.Request(ctx); !errors.Is(r.Err, context.DeadlineExceeded) {
			t.Errorf("%+v", r)
		}
		go func() {
			for range 100 {
				s.peer.send(s.peer.batch()[0], of.BarrierReply{})
			}
			s.peer.Close()
		}()
		results := make([]chan of.Result, 400)
		var callers sync.WaitGroup
		for i := range results {
			callers.Go(func() { results[i] = s.do() })
		}
		callers.Wait()
		err := <-s.ended
		results = append(results, s.do())
		synctest.Wait()
		answered := 0
		for i, result := range results {
			if len(result) != 1 {
				t.Fatalf("request %d was done %d times", i, len(result))
			}
			if (<-result).Err == nil {
				answered++
			}
		}
		if answered != 99 || !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrClosedPipe) || !errors.Is(s.Send(of.FlowMod{}), err) {
			t.Errorf("%d were answered before %v", answered, err)
		}
	})
}

func TestDigest(t *testing.T) {
	serve(t, of.Options{}, func(t *testing.T, s *session) {
		digest := func(groups of.Message, flows ...of.Message) (sum uint64, err error) {
			s.Digest(of.FlowStatsRequest{}, 10, 19, func(got uint64, failure error) { sum, err = got, failure })
			xids := s.peer.batch()
			s.peer.send(xids[0], flows...)
			s.peer.send(xids[1], groups)
			s.peer.send(xids[2], of.BarrierReply{})
			synctest.Wait()
			return sum, err
		}
		flows := func(more bool, list ...of.FlowStats) of.Message { return of.FlowStatsReply{More: more, Flows: list} }
		groups := func(list ...of.GroupDesc) of.Message { return of.GroupDescReply{Groups: list} }
		a, b, g := of.FlowStats{FlowMod: of.FlowMod{Priority: 1}}, of.FlowStats{FlowMod: of.FlowMod{Actions: toTwo}}, of.GroupDesc{ID: 19}
		busy := of.FlowStats{FlowMod: a.FlowMod, Duration: time.Hour + 1, Packets: 2, Bytes: 3}
		sum := must(digest(groups(g), flows(false, a, b)))
		if must(digest(groups(of.GroupDesc{ID: 9}, g, of.GroupDesc{ID: 20}), flows(true, b), flows(false, busy))) != sum {
			t.Error("order, counters or another's groups changed the digest")
		}
		if must(digest(groups(g), flows(false, a))) == sum || must(digest(groups(of.GroupDesc{ID: 19, Buckets: bucket}), flows(false, a, b))) == sum {
			t.Error("a change left the digest as it was")
		}
		for want, answers := range map[error][]of.Message{
			of.ErrMalformed:    {flows(true, a), of.Unknown{Type: 19, Body: unhex("0001 0000 00000000 0000")}},
			of.ErrBadMultipart: {of.Error{Code: of.ErrBadMultipart}},
		} {
			for _, answer := range answers {
				if _, err := digest(groups(g), answer); !errors.Is(err, want) {
					t.Errorf("%+v: %v, want %v", answer, err, want)
				}
			}
		}
	})
}
