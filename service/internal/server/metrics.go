package server

import (
	"math"
	"net/http"
	"reflect"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// metrics are a server's counts. Every label takes its values from a fixed set,
// and none says anything about a client or a mailbox.
type metrics struct {
	registry *prometheus.Registry
	refused  *prometheus.CounterVec
}

type tableMetrics struct {
	gauge func(name, help string, value func() float64) // adds one

	requests                                            *prometheus.CounterVec
	latency                                             *prometheus.HistogramVec
	exchanges                                           prometheus.Counter
	audits, checkpoints                                 prometheus.Histogram
	expired, evicted, storeFailures, checkpointFailures prometheus.Counter
}

// MonitorHandler serves GET /metrics, in Prometheus's format, and GET /health.
// It is for a listener that only the operator can reach.
func (s *Server) MonitorHandler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(s.metrics.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	mux.HandleFunc("GET "+wire.HealthPath, s.serveHealth)
	return mux
}

func newMetrics() *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return &metrics{registry, promauto.With(registry).NewCounterVec(prometheus.CounterOpts{
		Name: "express_http_refusals_total", Help: "HTTP requests refused as a whole, by error class.",
	}, []string{"class"})}
}

func (m *metrics) forTable(n *node) *tableMetrics {
	factory := promauto.With(prometheus.WrapRegistererWith(prometheus.Labels{"table": n.name}, m.registry))
	gauge := func(name, help string, value func() float64) {
		factory.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, value)
	}
	counter := func(name, help string) prometheus.Counter {
		return factory.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	seconds := func(name, help string) prometheus.HistogramOpts {
		return prometheus.HistogramOpts{Name: name, Help: help, Buckets: prometheus.ExponentialBuckets(0.001, 4, 9)}
	}

	gauge("express_ready", "1 if the table can serve clients.", func() float64 {
		if n.problem() != nil {
			return 0
		}
		return 1
	})
	if n.name != wire.BoardName { // whose rows are all there from the start
		gauge("express_mailboxes", "Mailboxes, the dummy and the retired ones included.", func() float64 { return float64(n.machine.Status().Mailboxes) })
		gauge("express_retired_mailboxes", "Mailboxes that are retired.", func() float64 { return float64(n.machine.Status().Retired) })
		gauge("express_mailbox_capacity", "The most live mailboxes that the limits and the memory allow.", func() float64 { return float64(n.capacity()) })
	}
	gauge("express_log_position", "Entries ever added to the log.", func() float64 { return float64(n.machine.Status().Position) })
	gauge("express_pending_operations", "Operations under way.", func() float64 { return float64(n.machine.Status().Pending) })
	gauge("express_line_use", "How full the line is, from 0 to 1.", n.line.use)
	gauge("express_places_use", "How full the places for paired operations are, from 0 to 1.", n.places.use)
	gauge("express_deferred_writes", "Accepted writes that wait for a pass over the table.", func() float64 { return float64(n.deferred.Load()) })
	gauge("express_checkpoint_due", "1 from when a checkpoint is due until it is written.", func() float64 { return min(1, math.Floor(n.logLoad())) })
	gauge("express_log_writes", "Writes that a restart would replay.", func() float64 {
		writes, _ := n.store.Logged()
		return float64(writes)
	})
	return &tableMetrics{
		gauge: gauge,
		requests: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "express_requests_total", Help: "Clients' requests, by type and by the type or error class of the reply.",
		}, []string{"request", "reply"}),
		latency:            factory.NewHistogramVec(seconds("express_request_seconds", "Time from a request to its reply."), []string{"request"}),
		audits:             factory.NewHistogram(seconds("express_audit_seconds", "Time of a write's pass over the addresses.")),
		checkpoints:        factory.NewHistogram(seconds("express_checkpoint_seconds", "Time to write a checkpoint.")),
		exchanges:          counter("express_exchanges_total", "Exchanges with the other server."),
		expired:            counter("express_expired_operations_total", "Operations dropped because their client fell silent."),
		evicted:            counter("express_evicted_operations_total", "Operations dropped to make room for others."),
		storeFailures:      counter("express_store_failures_total", "Failed attempts to store the log."),
		checkpointFailures: counter("express_checkpoint_failures_total", "Failed attempts to write a checkpoint."),
	}
}

func (m *tableMetrics) answered(request, reply spec.Message, start time.Time) {
	name := func(m spec.Message) string {
		if refusal, ok := m.(*spec.Refusal); ok {
			return refusal.Class.Error()
		}
		return reflect.TypeOf(m).Elem().Name()
	}
	m.requests.WithLabelValues(name(request), name(reply)).Inc()
	m.latency.WithLabelValues(name(request)).Observe(time.Since(start).Seconds())
}
