package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

// tableFlags choose a table. Cover hides only writes to the same table, so all commands
// share them and their defaults.
type tableFlags struct{ suite, size int }

func (f *tableFlags) add(cmd *cobra.Command) {
	cmd.Flags().IntVar(&f.suite, "suite", 0, "the table's suite, 1 or 2 (default: 1, unless only 2 has such a table)")
	cmd.Flags().IntVar(&f.size, "size", 0, "the size of the table's mailboxes in `BYTES` (default: the smallest)")
}

// check fails for a 0 that was typed, which must not pass for the default.
func (f *tableFlags) check(cmd *cobra.Command, d *service.Deployment) error {
	if cmd.Flags().Changed("suite") && f.suite != 1 && f.suite != 2 {
		return cli.Exit(cli.ExitUsage, errors.New("--suite is 1 or 2"))
	}
	if cmd.Flags().Changed("size") && f.size == 0 {
		_, err := d.Table(0)
		return err
	}
	return nil
}

// table returns the table that the flags choose.
func (f *tableFlags) table(cmd *cobra.Command, d *service.Deployment) (spec.Table, error) {
	if err := f.check(cmd, d); err != nil {
		return spec.Table{}, err
	}
	return d.Choose(f.suite, f.size)
}

// shapeFlags choose the table and the count of a card's mailboxes.
type shapeFlags struct {
	tableFlags
	count, holds int
}

// add gives cmd --suite, --size, --count and --holds. count is the default for --count.
func (f *shapeFlags) add(cmd *cobra.Command, count int) {
	f.tableFlags.add(cmd)
	cmd.Flags().IntVar(&f.count, "count", count, fmt.Sprintf("how many mailboxes a card names, up to %d", spec.MaxCardMailboxes))
	cmd.Flags().IntVar(&f.holds, "holds", 0, "choose --size and --count so that a card takes text and files of this many `BYTES`, such as 20MB")
	cmd.MarkFlagsMutuallyExclusive("holds", "size")
	cmd.MarkFlagsMutuallyExclusive("holds", "count")
}

// shape returns the shape that the flags choose, with no date. It says what --holds has chosen.
func (f *shapeFlags) shape(cmd *cobra.Command, d *service.Deployment) (home.Shape, error) {
	if !cmd.Flags().Changed("holds") {
		table, err := f.table(cmd, d)
		return home.Shape{Table: table, Count: f.count}, err
	}
	if err := f.check(cmd, d); err != nil {
		return home.Shape{}, err
	}
	shape, err := home.Fit(d, f.suite, f.holds)
	if err != nil {
		return shape, err
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "That takes --count %d %s.", shape.Count, tableArguments(d, shape.Table))
	if usual, err := d.Choose(0, 0); err == nil && usual != shape.Table {
		fmt.Fprint(cmd.ErrOrStderr(), " It is not the default table, and only cover for the same table hides a sender.")
	}
	fmt.Fprintln(cmd.ErrOrStderr())
	return shape, nil
}

// tableArguments returns the flags that choose a table. They name its suite only in a
// deployment that has the second.
func tableArguments(d *service.Deployment, table spec.Table) string {
	if slices.ContainsFunc(d.AllTables(), func(t spec.Table) bool { return t.Suite == spec.Suite2 }) {
		return fmt.Sprintf("--suite %d --size %d", table.Suite.Number(), table.Size)
	}
	return fmt.Sprintf("--size %d", table.Size)
}
