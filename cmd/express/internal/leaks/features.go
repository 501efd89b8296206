package leaks

import (
	"fmt"
	"slices"
	"strings"
	"unique"
)

// features are named numbers that describe a trace. Times are in microseconds.
type features map[unique.Handle[string]]float64

// absent stands for a feature that a trace does not have. It is below every other value.
const absent = -1

func (f features) get(name unique.Handle[string]) float64 {
	if value, ok := f[name]; ok {
		return value
	}
	return absent
}

// countPrefix starts the name of each feature that is not a time.
const countPrefix = "the number of "

func isCount(name unique.Handle[string]) bool { return strings.HasPrefix(name.Value(), countPrefix) }

// maxOccurrences bounds how many events of one kind get features of their own.
const maxOccurrences = 6

// describe turns a trace into features. Events are matched across traces by their
// kind and how often that kind has come before, so a retry or a poll shifts little.
func describe(t trace) features {
	series := map[string][]float64{} // each time measured, once for each event of its kind
	counts := map[string]float64{}
	var lastReply, lastOwn int64 // of either server; of the client
	var unanswered []event       // replies since the client last did anything
	for i, e := range t {
		if i == 0 {
			lastReply, lastOwn = e.at, e.at
		}
		kind := e.kind()
		counts[kind]++
		if e.what == reply {
			counts["bytes from "+e.server.String()] += float64(e.size)
			lastReply, unanswered = e.at, append(unanswered, e)
			continue
		}
		counts["bytes to "+e.server.String()] += float64(e.size)
		add := func(name string, since int64) { series[name] = append(series[name], float64(e.at-since)/1e3) }
		add("from the latest reply to "+kind, lastReply)
		add("from the client's last act to "+kind, lastOwn)
		add("from the start to "+kind, t[0].at)
		for _, r := range unanswered {
			add("from "+r.kind()+" to the client's next act", r.at)
		}
		lastOwn, unanswered = e.at, nil
	}

	f := features{}
	for kind, n := range counts {
		f[unique.Make(countPrefix+kind)] = n
	}
	for name, times := range series {
		for i, time := range times[:min(len(times), maxOccurrences)] {
			f[unique.Make(fmt.Sprintf("time %d %s", i+1, name))] = time
		}
		f[unique.Make("the last time "+name)] = times[len(times)-1]
		f[unique.Make("the shortest time "+name)] = slices.Min(times)
		f[unique.Make("the longest time "+name)] = slices.Max(times)
	}
	return f
}
