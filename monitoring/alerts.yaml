# Prometheus alert rules. They expect the scrape job to be called rwgate.
groups:
  - name: rwgate
    rules:
      - alert: RwgateDown
        expr: up{job="rwgate"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer; see journalctl -u rwgate"
      - alert: RwgatePortDown
        expr: rwgate_port_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Port {{ $labels.port }} has no link"
      - alert: RwgateNoPeer
        expr: max without (peer) (rwgate_peer_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No Diameter peer is connected, so no policy can change
      - alert: RwgatePeerDown
        expr: rwgate_peer_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.peer }} is not connected"
      - alert: RwgateStoreFailing
        expr: rwgate_store_failing == 1
        labels: {severity: critical}
        annotations:
          summary: The store cannot be written, so decisions are refused
      - alert: RwgateTableNearlyFull
        expr: rwgate_table_entries / (rwgate_table_capacity > 0) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The table of {{ $labels.table }} is {{ $value | humanizePercentage }} full"
      - alert: RwgateLosingFrames
        expr: >
          sum without (reason)
            (rate(rwgate_dropped_frames_total{reason=~"receive_overrun|transmit_failed"}[5m]))
          > 0.001 * rate(rwgate_received_frames_total[5m])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over 0.1% of {{ $labels.direction }} frames are lost, and not by policy"
      - alert: RwgatePortHasErrors
        expr: rate(rwgate_port_losses_total{kind!="overruns"}[5m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Port {{ $labels.port }} counts {{ $labels.kind }} every second"
      - alert: RwgateRefusingRequests
        expr: >
          sum without (result) (rate(rwgate_answers_total{result!~"2..."}[5m]))
          > 0.05 * sum without (result) (rate(rwgate_answers_total[5m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over 5% of the PD-PE's requests are refused
      - alert: RwgateLosingCcrs
        expr: increase(rwgate_ccrs_lost_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Requests or reports to the PD-PE were given up
      - alert: RwgateRoutesLeftOut
        expr: rwgate_routes_left_out > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Some routes found no room; raise routing.routes
