package deployment

import (
	"fmt"
	"slices"
	"strings"

	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// TableSettings describe one of a deployment's tables.
type TableSettings struct {
	Size int `json:"size"` // bytes in each mailbox
}

// Sizes returns the size of each table of suite 1, smallest first.
func (d *Deployment) Sizes() []int { return d.sizesIn(spec.Suite1) }

func (d *Deployment) listOf(suite spec.SuiteID) *[]TableSettings {
	if suite == spec.Suite2 {
		return &d.Suite2Tables
	}
	return &d.Tables
}

func (d *Deployment) sizesIn(suite spec.SuiteID) []int {
	var sizes []int
	for _, t := range *d.listOf(suite) {
		sizes = append(sizes, t.Size)
	}
	slices.Sort(sizes)
	return sizes
}

// AllTables returns the tables of suite 1 and then those of suite 2, each smallest first.
func (d *Deployment) AllTables() []spec.Table {
	var tables []spec.Table
	id := d.ID()
	for _, suite := range []spec.SuiteID{spec.Suite1, spec.Suite2} {
		for _, size := range d.sizesIn(suite) {
			tables = append(tables, spec.Table{Deployment: id, Size: size, Suite: suite})
		}
	}
	return tables
}

// AddTable lists one more table. [Deployment.Check] says whether the result is valid.
func (d *Deployment) AddTable(suite spec.SuiteID, size int) {
	list := d.listOf(suite)
	*list = append(slices.Clip(*list), TableSettings{Size: size})
}

// Choose returns the first of [Deployment.AllTables] that has this suite number and
// size, where 0 stands for any. It takes a table that is too small for a sealed message
// only if there is no other, and reports [spec.ErrMismatch] if there is none at all.
//
// Cover hides only writes to the same table, so every program should take its
// default table from Choose.
func (d *Deployment) Choose(suite, size int) (spec.Table, error) {
	wanted := "mailboxes"
	if size != 0 {
		wanted += fmt.Sprintf(" of %d bytes", size)
	}
	if suite != 0 {
		id, err := spec.SuiteNumbered(suite)
		if err != nil {
			return spec.Table{}, err
		}
		wanted += " in " + id.String()
	}
	tables := slices.DeleteFunc(d.AllTables(), func(t spec.Table) bool {
		return (suite != 0 && t.Suite.Number() != suite) || (size != 0 && t.Size != size)
	})
	if len(tables) == 0 {
		return spec.Table{}, d.lacks(wanted)
	}
	return tables[max(0, slices.IndexFunc(tables, func(t spec.Table) bool { return t.Size >= spec.SealOverhead }))], nil
}

// Table returns the table of suite 1 whose mailboxes have size bytes. It reports
// [spec.ErrMismatch] if there is none.
func (d *Deployment) Table(size int) (spec.Table, error) {
	table := spec.Table{Deployment: d.ID(), Size: size}
	if err := d.lists(table); err != nil {
		return spec.Table{}, err
	}
	return table, nil
}

// Offers reports [spec.ErrMismatch] unless table is one of the deployment's.
// A writer checks a card's table with it (G10).
func (d *Deployment) Offers(table spec.Table) error {
	if table.Deployment != d.ID() {
		return spec.ErrMismatch.Errorf("the mailbox is in deployment %x, and the deployment file describes %x", table.Deployment, d.ID())
	}
	return d.lists(table)
}

func (d *Deployment) lists(table spec.Table) error {
	if slices.Contains(*d.listOf(table.Suite), TableSettings{Size: table.Size}) {
		return nil
	}
	wanted := fmt.Sprintf("mailboxes of %d bytes", table.Size)
	if table.Suite == spec.Suite2 || len(d.Suite2Tables) > 0 {
		wanted += " in " + table.Suite.String()
	}
	return d.lacks(wanted)
}

func (d *Deployment) lacks(wanted string) error {
	return spec.ErrMismatch.Errorf("the deployment has no %s; its sizes are %s", wanted, d.DescribeSizes())
}

// DescribeSizes lists the tables for people, as "[1024 32768]" if all are of suite 1,
// and otherwise as "[1024 32768] in suite 1 and [160] in suite 2".
func (d *Deployment) DescribeSizes() string {
	if len(d.Suite2Tables) == 0 {
		return fmt.Sprint(d.Sizes())
	}
	var parts []string
	for _, suite := range []spec.SuiteID{spec.Suite1, spec.Suite2} {
		if sizes := d.sizesIn(suite); len(sizes) > 0 {
			parts = append(parts, fmt.Sprintf("%v in %v", sizes, suite))
		}
	}
	return strings.Join(parts, " and ")
}

func (d *Deployment) checkTables() error {
	tables := d.AllTables()
	if len(tables) < 1 || len(tables) > wire.MaxTables {
		return spec.ErrLimit.Errorf("there are %d tables, and a deployment has from 1 to %d", len(tables), wire.MaxTables)
	}
	for i, table := range tables {
		if err := table.Check(); err != nil {
			return err
		}
		if slices.Contains(tables[:i], table) {
			return spec.ErrMalformed.Errorf("two tables have the size %d in %v", table.Size, table.Suite)
		}
	}
	return nil
}
