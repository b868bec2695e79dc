# docs/operations.md says what to do about each. All that follows `spec:` is a plain Prometheus rule file.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: streamproc
spec:
  groups:
    - name: streamproc
      rules:
        - alert: StreamprocNoWorker
          expr: absent(streamproc_pending_scenes)
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: No worker is being scraped.
        - alert: StreamprocDown
          expr: up{job="streamproc"} == 0
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.instance }} does not answer."
        - alert: StreamprocNotReady
          expr: streamproc_ready == 0
          for: 15m
          labels: {severity: critical}
          annotations:
            summary: "{{ $labels.instance }} is not ready; its /readyz says why."
        - alert: StreamprocStorageFault
          expr: streamproc_faults_active{fault="storage"} > 0
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: "{{ $labels.instance }} waits for a disk or a bucket; its /readyz says which."
        - alert: StreamprocKafkaFault
          expr: streamproc_faults_active{fault="broker"} > 0
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: "{{ $labels.instance }} waits for Kafka."
        - alert: StreamprocOffsetsForgotten
          # Not increase(): a worker restores them as it starts, before it is first scraped.
          expr: streamproc_restored_offsets_total > 0 unless streamproc_restored_offsets_total offset 1h > 0
          labels: {severity: info}
          annotations:
            summary: Kafka had forgotten the workers' offsets, and they resumed from their bookmarks.
        - alert: StreamprocUnreadableFiles
          expr: sum by (namespace) (increase(streamproc_unreadable_files_total[6h])) > 0
          labels: {severity: info}
          annotations:
            summary: A watched folder gets satellite files that no instrument reads.
        - alert: StreamprocNoProducts
          # The second half spares a deployment that is younger than the window.
          expr: |
            sum by (namespace) (increase(streamproc_scenes_total{outcome="product"}[12h])) == 0
            and count by (namespace) (last_over_time(streamproc_scenes_total[1d] offset 12h))
          for: 10m
          labels: {severity: critical}
          annotations:
            summary: No product for 12 hours.
        - alert: StreamprocLag
          expr: sum by (namespace, topic) (streamproc_consumer_lag) > 20
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: "{{ $value }} events are queued on {{ $labels.topic }}."
        - alert: StreamprocDeadLetters
          expr: sum by (namespace, stage) (increase(streamproc_dead_letters_total[30m])) > 0
          labels: {severity: warning}
          annotations:
            summary: "Dead letters at the {{ $labels.stage }} stage in the last 30 minutes."
        - alert: StreamprocSlow
          expr: |
            histogram_quantile(0.9,
              sum by (namespace, instrument, le) (rate(streamproc_product_latency_seconds_bucket[1h]))
            ) > 60
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: "Over a tenth of {{ $labels.instrument }} products take more than a minute."
        - alert: StreamprocThresholdsOnFallback
          expr: |
            sum by (namespace) (increase(streamproc_threshold_sources_total{source=~"previous|neighbour|default"}[1d])) >= 20
            unless sum by (namespace) (increase(streamproc_threshold_sources_total{source="dip"}[1d])) > 0
          for: 30m
          labels: {severity: warning}
          annotations:
            summary: No MISR unit has found an NDAI threshold of its own for a day.
        - alert: StreamprocEarlyAgreementLow
          # A gauge keeps its last value, so only workers that have made something lately count.
          expr: |
            avg by (namespace, platform) (
              avg_over_time(streamproc_early_agreement[6h]) and changes(streamproc_early_agreement[6h]) > 0
            ) < 0.8
          for: 1h
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.platform }} early masks agree with final ones on {{ $value | humanizePercentage }}."
        - alert: StreamprocMod35AgreementFalling
          expr: |
            avg by (namespace, platform) (
              avg_over_time(streamproc_mod35_agreement[12h]) and changes(streamproc_mod35_agreement[12h]) > 0
            ) < avg by (namespace, platform) (avg_over_time(streamproc_mod35_agreement[7d] offset 12h)) - 0.1
          for: 1h
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.platform }} agreement with MOD35 is over ten points below last week's."
