package runner

import (
	"encoding/xml"
	"fmt"
	"io"
	"strings"
)

type junitCounts struct {
	Name     string `xml:"name,attr"`
	Tests    int    `xml:"tests,attr"`
	Failures int    `xml:"failures,attr"`
	Errors   int    `xml:"errors,attr"`
}

type junitSuites struct {
	XMLName xml.Name `xml:"testsuites"`
	junitCounts
	Suites []junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	junitCounts
	Skipped int         `xml:"skipped,attr"` // the schema has no place for a total of these
	Cases   []junitCase `xml:"testcase"`
}

type junitCase struct {
	Class   string     `xml:"classname,attr"`
	Name    string     `xml:"name,attr"`
	Time    string     `xml:"time,attr"`
	Failure *junitNote `xml:"failure"`
	Error   *junitNote `xml:"error"`
	Skipped *junitNote `xml:"skipped"`
}

type junitNote struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

// WriteJUnit writes the report as JUnit XML that fits Jenkins's junit-10.xsd. A
// wrong answer is a failure, no answer is an error, and a known failure is a
// skipped test. One more test, "run", fails if the report has problems.
func (r *Report) WriteJUnit(w io.Writer) error {
	all := junitSuites{junitCounts: junitCounts{Name: printable(r.Port)}}
	for _, group := range r.groups() {
		cases := make([]junitCase, len(group))
		for i, result := range group {
			cases[i] = r.junitCase(result)
		}
		all.add(groupOf(group[0].ID), cases...)
	}
	run := junitCase{Class: "run", Name: "run", Time: "0"}
	if len(r.Problems) > 0 {
		run.Failure = &junitNote{Message: r.Problems[0], Text: strings.Join(r.Problems, "\n")}
	}
	all.add("run", run)

	text, err := xml.MarshalIndent(all, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, text)
	}
	return err
}

func (r *Report) junitCase(result Result) junitCase {
	c := junitCase{Class: groupOf(result.ID), Name: result.ID, Time: fmt.Sprintf("%.3f", result.Seconds)}
	switch result.Status {
	case Failed:
		c.Failure = &junitNote{Message: printable(result.Failure.Kind + ": " + result.Failure.Section), Text: r.explain(result)}
		if result.Failure.Kind != kindWrong {
			c.Failure, c.Error = nil, c.Failure
		}
	case Known:
		c.Skipped = &junitNote{Message: "known failure", Text: r.explain(result)}
	case Skipped:
		c.Skipped = &junitNote{Message: "the port lacks its operations"}
	}
	return c
}

func (all *junitSuites) add(name string, cases ...junitCase) {
	s := junitSuite{junitCounts: junitCounts{Name: name, Tests: len(cases)}, Cases: cases}
	for _, c := range cases {
		if c.Failure != nil {
			s.Failures++
		}
		if c.Error != nil {
			s.Errors++
		}
		if c.Skipped != nil {
			s.Skipped++
		}
	}
	all.Tests, all.Failures, all.Errors = all.Tests+s.Tests, all.Failures+s.Failures, all.Errors+s.Errors
	all.Suites = append(all.Suites, s)
}
