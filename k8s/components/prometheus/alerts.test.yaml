# For `promtool test rules`, beside a rules.yaml that holds the `spec` of alerts.yaml. tests/k8s does that.
rule_files: [rules.yaml]
evaluation_interval: 5m
tests:
  - name: a worker goes away
    interval: 1m
    input_series:
      - {series: 'streamproc_pending_scenes{instance="a"}', values: 0x10 stale}
      - {series: 'up{job="streamproc", instance="a"}', values: 1x10 0x30}
      - {series: 'up{job="other", instance="b"}', values: 0x40}
    alert_rule_test:
      - {eval_time: 10m, alertname: StreamprocNoWorker}
      - {eval_time: 15m, alertname: StreamprocDown}
      - eval_time: 30m
        alertname: StreamprocNoWorker
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No worker is being scraped.}
      - eval_time: 30m
        alertname: StreamprocDown
        exp_alerts:
          - exp_labels: {severity: warning, job: streamproc, instance: a}
            exp_annotations: {summary: a does not answer.}

  - name: warming up is no alert, and a full disk is
    interval: 1m
    input_series:
      - {series: 'streamproc_ready{instance="a"}', values: 0x6 1x30}
      - {series: 'streamproc_ready{instance="b"}', values: 1x6 0x30}
    alert_rule_test:
      - {eval_time: 5m, alertname: StreamprocNotReady}
      - eval_time: 30m
        alertname: StreamprocNotReady
        exp_alerts:
          - exp_labels: {severity: critical, instance: b}
            exp_annotations: {summary: b is not ready; its /readyz says why.}

  - name: one idle worker is no alert, and repeats are no products
    interval: 5m
    input_series:
      - {series: 'streamproc_scenes_total{instance="a", outcome="product"}', values: 0x400}
      - {series: 'streamproc_scenes_total{instance="a", outcome="repeat"}', values: 0+1x400}
      - {series: 'streamproc_scenes_total{instance="b", outcome="product"}', values: 0x100 1x60 2x240}
    alert_rule_test:
      - {eval_time: 2h, alertname: StreamprocNoProducts}
      - {eval_time: 24h, alertname: StreamprocNoProducts}
      - eval_time: 27h
        alertname: StreamprocNoProducts
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No product for 12 hours.}

  - name: a burst is no alert, and lag that lasts is
    interval: 1m
    input_series:
      - {series: 'streamproc_consumer_lag{instance="a", topic="scenes"}', values: 90x9 0x9 15x30}
      - {series: 'streamproc_consumer_lag{instance="b", topic="scenes"}', values: 0x19 15x30}
    alert_rule_test:
      - {eval_time: 15m, alertname: StreamprocLag}
      - eval_time: 40m
        alertname: StreamprocLag
        exp_alerts:
          - exp_labels: {severity: warning, topic: scenes}
            exp_annotations: {summary: 30 events are queued on scenes.}

  - name: one dead letter alerts for half an hour
    interval: 1m
    input_series:
      - {series: 'streamproc_dead_letters_total{stage="file"}', values: 0x10 1x60}
    alert_rule_test:
      - {eval_time: 10m, alertname: StreamprocDeadLetters}
      - eval_time: 15m
        alertname: StreamprocDeadLetters
        exp_alerts:
          - exp_labels: {severity: warning, stage: file}
            exp_annotations: {summary: Dead letters at the file stage in the last 30 minutes.}
      - {eval_time: 50m, alertname: StreamprocDeadLetters}

  - name: products become slow
    interval: 5m
    input_series:
      - {series: 'streamproc_product_latency_seconds_bucket{instrument="modis", le="60.0"}', values: 0+1x12 12x12}
      - {series: 'streamproc_product_latency_seconds_bucket{instrument="modis", le="120.0"}', values: 0+1x25}
      - {series: 'streamproc_product_latency_seconds_bucket{instrument="modis", le="+Inf"}', values: 0+1x25}
    alert_rule_test:
      - {eval_time: 1h, alertname: StreamprocSlow}
      - eval_time: 2h
        alertname: StreamprocSlow
        exp_alerts:
          - exp_labels: {severity: warning, instrument: modis}
            exp_annotations: {summary: Over a tenth of modis products take more than a minute.}

  - name: fallbacks among dips are no alert, and fallbacks alone are
    interval: 15m
    input_series:
      - {series: 'streamproc_threshold_sources_total{source="dip"}', values: 0+1x20 20x120}
      - {series: 'streamproc_threshold_sources_total{source="previous"}', values: 0+1x141}
    alert_rule_test:
      - {eval_time: 26h, alertname: StreamprocThresholdsOnFallback}
      - eval_time: 32h
        alertname: StreamprocThresholdsOnFallback
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: No MISR unit has found an NDAI threshold of its own for a day.}

  - name: one poor granule long ago is no alert, and a run of them is
    interval: 1h
    input_series:
      - {series: 'streamproc_early_agreement{platform="Terra"}', values: 0.5x10}
      - {series: 'streamproc_early_agreement{platform="Aqua"}', values: 0.97 0.98 0.97 0.3 0.4 0.5 0.6 0.7 0.6 0.5 0.2}
    alert_rule_test:
      - {eval_time: 3h, alertname: StreamprocEarlyAgreementLow}
      - eval_time: 9h30m
        alertname: StreamprocEarlyAgreementLow
        exp_alerts:
          - exp_labels: {severity: warning, platform: Aqua}
            exp_annotations: {summary: Aqua early masks agree with final ones on 55%.}

  - name: agreement that is steadily modest is no alert, and a fall is
    interval: 1h
    input_series:
      - {series: 'streamproc_mod35_agreement{platform="Terra"}', values: 0.7+0.0001x50}
      - {series: 'streamproc_mod35_agreement{platform="Aqua"}', values: 0.92+0.0001x30 0.75+0.0001x19}
    alert_rule_test:
      - {eval_time: 30h, alertname: StreamprocMod35AgreementFalling}
      - eval_time: 44h
        alertname: StreamprocMod35AgreementFalling
        exp_alerts:
          - exp_labels: {severity: warning, platform: Aqua}
            exp_annotations: {summary: Aqua agreement with MOD35 is over ten points below last week's.}

  - name: a failover or a short refusal is no alert, and a fault that lasts is
    interval: 1m
    input_series:
      - {series: 'streamproc_faults_active{instance="a", fault="storage"}', values: 0x3 1x2 0x9 1x20}
      - {series: 'streamproc_faults_active{instance="a", fault="broker"}', values: 0x3 1x2 0x9 1x20}
      - {series: 'streamproc_faults_active{instance="a", fault="missing_file"}', values: 1x40}
    alert_rule_test:
      - {eval_time: 10m, alertname: StreamprocStorageFault}
      - {eval_time: 10m, alertname: StreamprocKafkaFault}
      - eval_time: 30m
        alertname: StreamprocStorageFault
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, fault: storage}
            exp_annotations: {summary: a waits for a disk or a bucket; its /readyz says which.}
      - eval_time: 30m
        alertname: StreamprocKafkaFault
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, fault: broker}
            exp_annotations: {summary: a waits for Kafka.}

  - name: offsets that a new worker restored alert for an hour
    interval: 1m
    input_series:
      - {series: 'streamproc_restored_offsets_total{instance="a"}', values: 18x90}
    alert_rule_test:
      - eval_time: 10m
        alertname: StreamprocOffsetsForgotten
        exp_alerts:
          - exp_labels: {severity: info, instance: a}
            exp_annotations: {summary: "Kafka had forgotten the workers' offsets, and they resumed from their bookmarks."}
      - {eval_time: 80m, alertname: StreamprocOffsetsForgotten}

  - name: a file that nothing reads alerts for six hours
    interval: 5m
    input_series:
      - {series: 'streamproc_unreadable_files_total', values: 0x3 1x100}
    alert_rule_test:
      - eval_time: 1h
        alertname: StreamprocUnreadableFiles
        exp_alerts:
          - exp_labels: {severity: info}
            exp_annotations: {summary: A watched folder gets satellite files that no instrument reads.}
      - {eval_time: 7h, alertname: StreamprocUnreadableFiles}
