package server

import (
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/store"
	"github.com/express/express/spec"
)

// A Cluster holds the rows of a server's tables on other machines. The server's own
// disk has what it would have without. Package service/cluster has the only kind.
type Cluster interface {
	// Table is called before each table is loaded.
	Table(name string, table spec.Table) ClusterTable
	// Start is called once all are.
	Start(id spec.Deployment, party spec.Party) error

	Status() *deployment.ClusterStatus
	Traffic() (sent, received uint64)
}

// A ClusterTable is one table's rows in a [Cluster].
type ClusterTable interface {
	store.Rows
	// Loaded is called once the table's log has been replayed.
	Loaded(*store.Table) error
	// Problem says why the table cannot take a write, if it cannot.
	Problem() error
	// HasRoomFor reports whether there is memory for a list of so many mailboxes.
	HasRoomFor(mailboxes int) bool
	// FlushTime is how long the slowest worker takes to add one write's payloads.
	FlushTime() time.Duration
}

// clusterAudits is how many audits a table has under way at once on a cluster, so that
// the workers need not wait for the network between two.
const clusterAudits = 4

// spread has the node use a cluster's rows, unless they are nil.
func (n *node) spread(rows ClusterTable) error {
	if rows == nil {
		return nil
	}
	n.rows, n.auditor.Limit = rows, clusterAudits
	return rows.Loaded(n.store)
}

// clusterProblem says why the node's cluster cannot serve it, if it has one and that is so.
func (n *node) clusterProblem() error {
	if n.rows == nil {
		return nil
	}
	return n.rows.Problem()
}

// startCluster lets workers have the tables, if the server has a cluster.
func (s *Server) startCluster() error {
	if s.cluster == nil {
		return nil
	}
	s.metrics.registry.MustRegister(clusterMetrics{s.cluster})
	return s.cluster.Start(s.deployment.ID(), s.party)
}

// clusterMetrics are a cluster's status, for Prometheus.
type clusterMetrics struct{ cluster Cluster }

var (
	shardsMetric   = prometheus.NewDesc("express_cluster_shards", "The shards in each table.", nil, nil)
	unservedMetric = prometheus.NewDesc("express_cluster_unserved_shards", "Shards that no worker has. Writes wait while there are any.", nil, nil)
	workersMetric  = prometheus.NewDesc("express_cluster_workers", "Workers that report to the server.", nil, nil)
	ownerMetric    = prometheus.NewDesc("express_cluster_shard_owner", "1 for the worker that is asked about a shard.", []string{"shard", "worker"}, nil)
	lagMetric      = prometheus.NewDesc("express_cluster_lag_commits", "Commits that a worker had yet to apply at its last report.", []string{"worker"}, nil)
	busMetric      = prometheus.NewDesc("express_cluster_bus_bytes_total", "Bytes of the server's messages on NATS.", []string{"direction"}, nil)
)

func (m clusterMetrics) Describe(to chan<- *prometheus.Desc) {
	for _, metric := range []*prometheus.Desc{shardsMetric, unservedMetric, workersMetric, ownerMetric, lagMetric, busMetric} {
		to <- metric
	}
}

func (m clusterMetrics) Collect(to chan<- prometheus.Metric) {
	gauge := func(metric *prometheus.Desc, value float64, labels ...string) {
		to <- prometheus.MustNewConstMetric(metric, prometheus.GaugeValue, value, labels...)
	}
	status := m.cluster.Status()
	gauge(shardsMetric, float64(status.Shards))
	gauge(unservedMetric, float64(len(status.Unserved)))
	gauge(workersMetric, float64(len(status.Workers)))
	for _, worker := range status.Workers {
		gauge(lagMetric, float64(worker.Lag), worker.Name)
		for _, shard := range worker.Shards {
			gauge(ownerMetric, 1, strconv.Itoa(shard), worker.Name)
		}
	}
	sent, received := m.cluster.Traffic()
	to <- prometheus.MustNewConstMetric(busMetric, prometheus.CounterValue, float64(sent), "sent")
	to <- prometheus.MustNewConstMetric(busMetric, prometheus.CounterValue, float64(received), "received")
}
