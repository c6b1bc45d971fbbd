# Each alert stays quiet in ordinary running, and fires on its fault.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 5m

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="counterpoise",instance="a"}', values: 1x9 0 1x9 0x20}
      - {series: 'counterpoise_ready{instance="a"}', values: 0x9 1x9 0x20}
      - {series: 'counterpoise_mode{instance="a",mode="halted"}', values: 0x19 1x20}
      - {series: 'counterpoise_mode{instance="a",mode="trading"}', values: 1x19 0x20}
      - {series: 'counterpoise_exposure_mwh{instance="a"}', values: 7.5x40}
      - {series: 'counterpoise_exposure_mwh{instance="b"}', values: 99x40}
      - {series: 'counterpoise_reduce_only{instance="a",cause="daily_loss"}', values: 0x19 1x20}
      - {series: 'counterpoise_feed_up{instance="a",feed="mqtt"}', values: 1x9 0 1x9 0x9 1 0x9}
      - {series: 'counterpoise_data_late_seconds{instance="a",series="imbalance_price"}', values: 1800x19 3600x20}
      - {series: 'counterpoise_venue_up{instance="a",segment="intraday"}', values: 1x9 0 1x9 0x20}
      - {series: 'counterpoise_open_orders{instance="a",state="unknown"}', values: 0x9 1 0x9 2x20}
      - {series: 'counterpoise_open_orders{instance="a",state="working"}', values: 3x40}
      - {series: 'counterpoise_limit_use_ratio{instance="a",limit="position"}', values: 1x40}
      - {series: 'counterpoise_limit_use_ratio{instance="a",limit="daily_loss"}', values: 0.7x19 0.85x20}
      - {series: 'counterpoise_last_alert_timestamp_seconds{instance="a",kind="mismatch"}', values: _x20 1200x500}
      - {series: 'counterpoise_last_alert_timestamp_seconds{instance="a",kind="missed_auction"}', values: _x20 1200x500}
      - {series: 'counterpoise_last_alert_timestamp_seconds{instance="a",kind="auction_at_risk"}', values: _x20 1200x500}
      - {series: 'counterpoise_last_alert_timestamp_seconds{instance="a",kind="auction_results"}', values: _x20 1200x500}
      - {series: 'counterpoise_last_alert_timestamp_seconds{instance="a",kind="resumed"}', values: _x20 1200x500}
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 10m, exp_samples: []}
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 15m, exp_samples: []}
    alert_rule_test:
      - alertname: DaemonDown
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, job: counterpoise}
            exp_annotations:
              summary: The bot does not answer, and its positions are unattended.
              runbook: docs/monitoring.md#daemondown
      - alertname: NotReady
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: The bot is running, but is not ready to trade.
              runbook: docs/monitoring.md#notready
      - alertname: Halted
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, mode: halted}
            exp_annotations:
              summary: The bot is halted, with up to 7.5 MWh of open exposure.
              runbook: docs/monitoring.md#halted
      - alertname: ReduceOnly
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, cause: daily_loss}
            exp_annotations:
              summary: The bot is reduce-only because of daily_loss.
              runbook: docs/monitoring.md#reduceonly
      - alertname: FeedDown
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, feed: mqtt}
            exp_annotations:
              summary: The mqtt feed is down.
              runbook: docs/monitoring.md#feeddown
      - alertname: StaleFeed
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, series: imbalance_price}
            exp_annotations:
              summary: imbalance_price is 1h 0m 0s behind its timetable.
              runbook: docs/monitoring.md#stalefeed
      - alertname: VenueDown
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, segment: intraday}
            exp_annotations:
              summary: The intraday venue is not connected and reconciled.
              runbook: docs/monitoring.md#venuedown
      - alertname: UnknownOrder
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, state: unknown}
            exp_annotations:
              summary: The outcome of an order is unknown.
              runbook: docs/monitoring.md#unknownorder
      - alertname: NearLimit
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, limit: daily_loss}
            exp_annotations:
              summary: 85% of the daily_loss limit is in use.
              runbook: docs/monitoring.md#nearlimit
      - alertname: ReconciliationMismatch
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, kind: mismatch}
            exp_annotations:
              summary: The venue's orders or trades differed from the bot's, and the bot halted.
              runbook: docs/monitoring.md#reconciliationmismatch
      - {alertname: ReconciliationMismatch, eval_time: 85m, exp_alerts: []}
      - alertname: AuctionAtRisk
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, kind: auction_at_risk}
            exp_annotations:
              summary: Our day-ahead offer is not in place, and the auction will close soon.
              runbook: docs/monitoring.md#auctionatrisk
      - alertname: MissedAuction
        eval_time: 5h
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, kind: missed_auction}
            exp_annotations:
              summary: The day-ahead auction closed without our offer.
              runbook: docs/monitoring.md#missedauction
      - {alertname: MissedAuction, eval_time: 7h, exp_alerts: []}
      - alertname: BotAlert
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, kind: auction_results}
            exp_annotations:
              summary: The bot raised an alert of the kind auction_results.
              runbook: docs/monitoring.md#botalert
      - {alertname: BotAlert, eval_time: 85m, exp_alerts: []}

  - interval: 1m
    input_series:
      - series: 'counterpoise_last_alert_timestamp_seconds{instance="a",kind="set_aside"}'
        values: 0x90
      - series: 'counterpoise_last_alert_timestamp_seconds{instance="a",kind="late_data"}'
        values: 0x90
    alert_rule_test:
      - alertname: DoubtfulInput
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, kind: set_aside}
            exp_annotations:
              summary: "An input is doubtful or missing: set_aside."
              runbook: docs/monitoring.md#doubtfulinput
          - exp_labels: {severity: warning, instance: a, kind: late_data}
            exp_annotations:
              summary: "An input is doubtful or missing: late_data."
              runbook: docs/monitoring.md#doubtfulinput
      - {alertname: DoubtfulInput, eval_time: 85m, exp_alerts: []}

  - interval: 1m
    input_series:
      - {series: 'counterpoise_desk_stopped{instance="a",segment="intraday"}', values: 0x4 1x5}
      - {series: 'counterpoise_unknown_periods{instance="a"}', values: 0x4 46x15}
    alert_rule_test:
      - {alertname: DeskStopped, eval_time: 4m, exp_alerts: []}
      - alertname: DeskStopped
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, segment: intraday}
            exp_annotations:
              summary: The intraday desk has stopped after a fault.
              runbook: docs/monitoring.md#deskstopped
      - {alertname: UnknownPosition, eval_time: 6m, exp_alerts: []}
      - alertname: UnknownPosition
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: The bot stands aside in 46 periods until it is told what was traded.
              runbook: docs/monitoring.md#unknownposition

  - interval: 1m
    input_series:
      - {series: 'counterpoise_stuck_exposure_mwh{instance="a",cause="collar"}', values: 0x9 5x9 0x9}
      - {series: 'counterpoise_stuck_exposure_mwh{instance="a",cause="halted"}', values: 0x30}
      - {series: 'counterpoise_stuck_cancels{instance="a"}', values: 0x9 2x9 0x9}
      - {series: 'counterpoise_last_alert_timestamp_seconds{instance="a",kind="trade_corrected"}', values: _x10 600x90}
    alert_rule_test:
      - {alertname: StuckExposure, eval_time: 5m, exp_alerts: []}
      - {alertname: StuckCancel, eval_time: 5m, exp_alerts: []}
      - alertname: StuckExposure
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, cause: collar}
            exp_annotations:
              summary: "The bot cannot cut 5.0 MWh of imbalance: collar."
              runbook: docs/monitoring.md#stuckexposure
      - alertname: StuckCancel
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: The bot cannot cancel 2 of its orders, which may still fill.
              runbook: docs/monitoring.md#stuckcancel
      - alertname: TradeCorrected
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, kind: trade_corrected}
            exp_annotations:
              summary: The venue revised or cancelled a trade, and the position has changed with it.
              runbook: docs/monitoring.md#tradecorrected
      - {alertname: StuckExposure, eval_time: 20m, exp_alerts: []}
      - {alertname: TradeCorrected, eval_time: 75m, exp_alerts: []}

  # Two weeks at a loss of 8. Then one bot meets a single spike, and the other's loss triples.
  - interval: 30m
    input_series:
      - {series: 'counterpoise_forecasts_scored_total{instance="spike",series="p"}', values: 0+1x800}
      - {series: 'counterpoise_forecast_pinball_loss_total{instance="spike",series="p"}', values: 0+8x672 7000+8x127}
      - {series: 'counterpoise_forecasts_scored_total{instance="worse",series="p"}', values: 0+1x800}
      - {series: 'counterpoise_forecast_pinball_loss_total{instance="worse",series="p"}', values: 0+8x672 5400+24x127}
    alert_rule_test:
      - {alertname: ForecastsWorsening, eval_time: 14d23h, exp_alerts: []}
      - alertname: ForecastsWorsening
        eval_time: 16d
        exp_alerts:
          - exp_labels: {severity: warning, instance: worse, series: p}
            exp_annotations:
              summary: Forecasts of p are far worse than over the last two weeks.
              runbook: docs/monitoring.md#forecastsworsening

  - interval: 1m
    input_series:
      - {series: 'counterpoise_plant_trouble{instance="a",asset="cell",kind="plant_quiet"}', values: 0x4 1 0x7 1x12 0x40}
      - {series: 'counterpoise_plant_trouble{instance="a",asset="wind",kind="plant_not_following"}', values: 0x11 1 0x50}
      - {series: 'counterpoise_last_alert_timestamp_seconds{instance="a",kind="plant_reading"}', values: _x15 900x50}
    alert_rule_test:
      - {alertname: PlantQuiet, eval_time: 10m, exp_alerts: []}
      - {alertname: PlantNotFollowing, eval_time: 10m, exp_alerts: []}
      - {alertname: PlantReading, eval_time: 10m, exp_alerts: []}
      - alertname: PlantQuiet
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, asset: cell, kind: plant_quiet}
            exp_annotations:
              summary: The plant cell is not reporting, and is left to its schedule.
              runbook: docs/monitoring.md#plantquiet
      - alertname: PlantNotFollowing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, asset: wind, kind: plant_not_following}
            exp_annotations:
              summary: The plant wind is not following its set-points.
              runbook: docs/monitoring.md#plantnotfollowing
      - alertname: PlantReading
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, kind: plant_reading}
            exp_annotations:
              summary: A plant's reading is out of range, has jumped or is frozen.
              runbook: docs/monitoring.md#plantreading
      - {alertname: PlantQuiet, eval_time: 50m, exp_alerts: []}
      - {alertname: PlantNotFollowing, eval_time: 50m, exp_alerts: []}
