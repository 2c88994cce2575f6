package lab

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// delayQueue is how many frames can be under way in one direction.
const delayQueue = 1 << 14

// delayLine carries what a switch sends on one tap device to another, late. It
// stands in for netem, which not every kernel has.
type delayLine struct {
	from  *os.File
	delay atomic.Int64
}

func openTap(name string) (*os.File, error) {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return nil, err
	}
	request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("a link with a delay needs /dev/net/tun: %w", err)
	}
	err = errors.Join(unix.IoctlIfreq(fd, unix.TUNSETIFF, request),
		withInterface(name, func(link netlink.Link) error { return netlink.LinkSetTxQLen(link, delayQueue) }))
	if err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("adding the tap device %s: %w", name, err)
	}
	return os.NewFile(uintptr(fd), name), nil
}

func (l *Lab) wireDelayed(k Link) error {
	a, err := openTap(k.A.Name())
	if err != nil {
		return err
	}
	b, err := openTap(k.B.Name())
	if err != nil {
		a.Close()
		return err
	}
	l.delays[k.A], l.delays[k.B] = startDelayLine(a, b, k.DelayAB), startDelayLine(b, a, k.DelayBA)
	return nil
}

func startDelayLine(from, to *os.File, delay time.Duration) *delayLine {
	type frame struct {
		data []byte
		due  time.Time
	}
	line := &delayLine{from: from}
	line.delay.Store(int64(delay))
	queue := make(chan frame, delayQueue)
	go func() {
		defer close(queue)
		for buf := make([]byte, 1<<16); ; {
			n, err := from.Read(buf)
			if err != nil {
				return
			}
			queue <- frame{bytes.Clone(buf[:n]), time.Now().Add(time.Duration(line.delay.Load()))}
		}
	}()
	go func() {
		for f := range queue {
			time.Sleep(time.Until(f.due))
			_, _ = to.Write(f.data) // a link that is down loses the frame
		}
	}()
	return line
}

func (d *delayLine) close() { d.from.Close() }

// SetDelay changes the delay from one switch to another, on links built with one.
func (l *Lab) SetDelay(from, to string, delay time.Duration) error {
	return l.changeLinks(from, to, func(k Link, _ *transaction) error {
		line := l.delays[k.A]
		if line == nil {
			return fmt.Errorf("the link from %v to %v was built without a delay", k.A, k.B)
		}
		line.delay.Store(int64(delay))
		return nil
	})
}

// flightTime bounds how long the delays can hold a packet on any path.
func (l *Lab) flightTime() (total time.Duration) {
	for _, line := range l.delays {
		total += time.Duration(line.delay.Load())
	}
	return total
}
