package lab

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"time"

	"golang.org/x/sync/errgroup"
)

// maxRelays keeps each relay's address within 127.0.0.0/24.
const maxRelays = 16

// UpRelayed is [Up] followed by [Lab.Relay]. If either fails or ctx ends first, nothing is left.
func UpRelayed(ctx context.Context, spec Spec, addresses []string, program string, args ...string) (*Lab, error) {
	l, err := Up(ctx, spec)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(l.Relay(addresses, program, args...), ctx.Err()); err != nil {
		return nil, errors.Join(err, l.Down())
	}
	return l, nil
}

// Relay connects every switch to controllers outside the lab's namespace, at
// addresses such as "127.0.0.1:6653", whether or not they listen yet. It starts
// the program with the addresses as further arguments; that must call ServeRelay
// with them. Down ends it.
func (l *Lab) Relay(addresses []string, program string, args ...string) error {
	if err := inRange("number of controllers", len(addresses), 1, maxRelays); err != nil {
		return err
	}
	var targets []string
	var files []*os.File
	for i, address := range addresses {
		_, port, err := net.SplitHostPort(address)
		if err != nil {
			return err
		}
		inside := net.JoinHostPort(netip.AddrFrom4([4]byte{127, 0, 0, byte(i + 1)}).String(), port)
		listener, err := l.Listen("tcp", inside)
		if err != nil {
			return err
		}
		file, err := listener.(*net.TCPListener).File()
		listener.Close()
		if err != nil {
			return err
		}
		defer file.Close()
		targets, files = append(targets, "tcp:"+inside), append(files, file)
	}
	argv := append(append([]string{program}, args...), addresses...)
	if err := l.dir.startService("relay", (*exec.Cmd).Start, files, argv...); err != nil {
		return err
	}
	if err := l.SetControllers(targets); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.spec.Controllers = targets
	return l.save()
}

// ServeRelay is the work of the process that Relay starts: until ctx ends, it
// joins each connection on the listeners that it inherited to their addresses.
func ServeRelay(ctx context.Context, addresses []string) error {
	const firstInherited = 3
	tasks, ctx := errgroup.WithContext(ctx)
	for i, address := range addresses {
		tasks.Go(func() error {
			listener, err := net.FileListener(os.NewFile(uintptr(firstInherited+i), "listener"))
			if err != nil {
				return fmt.Errorf("no listener was inherited for %s: %w", address, err)
			}
			context.AfterFunc(ctx, func() { listener.Close() })
			for {
				conn, err := listener.Accept()
				if errors.Is(err, net.ErrClosed) {
					return nil
				}
				if err != nil {
					time.Sleep(100 * time.Millisecond) // out of descriptors, which may pass
					continue
				}
				go splice(ctx, conn, address)
			}
		})
	}
	return tasks.Wait()
}

// splice closes each side when the other ends, so a switch tries again as it
// would after losing the controller itself.
func splice(ctx context.Context, inside net.Conn, address string) {
	defer inside.Close()
	outside, err := (&net.Dialer{Timeout: 5 * time.Second}).DialContext(ctx, "tcp", address)
	if err != nil {
		return
	}
	defer outside.Close()
	go func() {
		_, _ = io.Copy(outside, inside)
		outside.Close()
	}()
	_, _ = io.Copy(inside, outside)
}
