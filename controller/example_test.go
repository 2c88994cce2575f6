package controller_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"net"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
)

// A program embeds the controller, and adds a group while it runs.
func Example() {
	// Without WithListener the controller listens at cfg.OpenFlow.Listen.
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	c, err := controller.New(config.Default(), controller.WithListener(listener), controller.WithLogger(slog.New(slog.DiscardHandler)))
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- c.Run(ctx) }()

	cfg, err := config.Parse("embedded", []byte(`
[[group]]
name = "video"
address = "239.1.1.1"
source = "s1:1"
receivers = ["s2:1", "s3:1"]
`))
	if err != nil {
		log.Fatal(err)
	}
	if err := c.Apply(cfg); err != nil {
		log.Fatal(err)
	}
	for _, g := range c.Snapshot().Groups {
		fmt.Printf("%s is %s: %s\n", g.Name, g.State, g.Reason)
	}

	stop()
	if err := <-done; err != nil {
		log.Fatal(err)
	}
	// Output: video is pending: source s1:1: switch s1 is not connected
}
