package pace

import (
	"context"
	"net"
	"net/netip"
	"syscall"

	"github.com/express/express/internal/standin"
)

// Dialer returns a dial function that keeps its context's beat, if that has one. It looks a name
// up at a step, since a server may answer for its own name, and returns at an intake.
// The given function must use [Control] and [Conn].
func Dialer(dial standin.Dialer) standin.Dialer {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		b := beatOf(ctx)
		if b == nil {
			return dial(ctx, network, address)
		}
		if _, err := netip.ParseAddrPort(address); err != nil && !Until(ctx, b.nextAct()) {
			return nil, context.Cause(ctx)
		}
		defer func() { Sleep(ctx, b.nextIntake()) }()
		return dial(ctx, network, address)
	}
}

// Control is for [net.Dialer.ControlContext]. It has a socket connect at the next step of
// ctx's beat, if that has one.
func Control(ctx context.Context, _, _ string, _ syscall.RawConn) error {
	if b := beatOf(ctx); b != nil && !Until(ctx, b.nextAct()) {
		return context.Cause(ctx)
	}
	return nil
}
