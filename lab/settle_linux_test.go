package lab

import "testing"

func TestACountedStreamIsNotCompleteWhileItsFirstPacketsAreHeld(t *testing.T) {
	records := make([]packetRecord, 3)
	s := &Stream{traffic: Traffic{Count: 3}, records: map[string][]packetRecord{"h2": records}, newest: map[string]int{"h2": 3}}
	for arrived := 1; arrived <= len(records); arrived++ {
		records[len(records)-arrived].copies = 1
		if progress, complete := s.progress(0, 3); progress != arrived || complete != (arrived == 3) {
			t.Errorf("with %d of 3 packets, progress is %d and complete is %v", arrived, progress, complete)
		}
	}
}

func TestAnOpenEndedStreamIsCompleteWithItsLastPacket(t *testing.T) {
	records := []packetRecord{{}, {}, {copies: 1}}
	s := &Stream{traffic: Traffic{Count: maxCount}, records: map[string][]packetRecord{"h2": records}, newest: map[string]int{"h2": 3}}
	if _, complete := s.progress(0, 3); !complete {
		t.Error("it waits for packets that an outage took")
	}
}
