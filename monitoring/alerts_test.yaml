# For `promtool test rules`.
rule_files: [alerts.yaml]
tests:
  - name: a healthy gateway raises nothing, though policy drops frames and a table is unused
    interval: 1m
    input_series:
      - {series: 'up{job="rwgate"}', values: 1x20}
      - {series: 'rwgate_peer_up{peer="a"}', values: 1x20}
      - {series: 'rwgate_table_entries{table="port_pairs"}', values: 0x20}
      - {series: 'rwgate_table_capacity{table="port_pairs"}', values: 0x20}
      - {series: 'rwgate_received_frames_total{direction="uplink"}', values: 0+1000x20}
      - {series: 'rwgate_dropped_frames_total{direction="uplink",reason="no_rule"}', values: 0+900x20}
      - {series: 'rwgate_answers_total{result="2001"}', values: 0+100x20}
      - {series: 'rwgate_answers_total{result="5002"}', values: 0+1x20}
      - {series: rwgate_ccrs_lost_total, values: 7x20}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 20m, exp_samples: []}

  - name: one peer of two is only a warning
    interval: 1m
    input_series:
      - {series: 'rwgate_peer_up{peer="a"}', values: 1x20}
      - {series: 'rwgate_peer_up{peer="b"}', values: 0x20}
    alert_rule_test:
      - {alertname: RwgateNoPeer, eval_time: 10m, exp_alerts: []}
      - alertname: RwgatePeerDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, peer: b}
            exp_annotations: {summary: b is not connected}

  - name: each of the ten alerts can fire
    interval: 1m
    input_series:
      - {series: 'up{job="rwgate"}', values: 0x20}
      - {series: 'rwgate_port_up{port="core"}', values: 0x20}
      - {series: 'rwgate_peer_up{peer="a"}', values: 0x20}
      - {series: rwgate_store_failing, values: 1x20}
      - {series: 'rwgate_table_entries{table="rules"}', values: 95x20}
      - {series: 'rwgate_table_capacity{table="rules"}', values: 100x20}
      - {series: 'rwgate_received_frames_total{direction="uplink"}', values: 0+1000x20}
      - {series: 'rwgate_dropped_frames_total{direction="uplink",reason="receive_overrun"}', values: 0+5x20}
      - {series: 'rwgate_answers_total{result="2001"}', values: 0+100x20}
      - {series: 'rwgate_answers_total{result="4041"}', values: 0+10x20}
      - {series: rwgate_ccrs_lost_total, values: 0+1x20}
      - {series: rwgate_routes_left_out, values: 3x20}
      - {series: 'rwgate_port_losses_total{port="core",kind="receive_errors"}', values: 0+100x20}
    promql_expr_test:
      - expr: count(count by (alertname) (ALERTS{alertstate="firing"}))
        eval_time: 20m
        exp_samples: [{labels: "{}", value: 11}]
