groups:
  - name: counterpoise
    rules:
      - alert: DaemonDown
        expr: up{job="counterpoise"} == 0 or absent(up{job="counterpoise"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The bot does not answer, and its positions are unattended.
          runbook: docs/monitoring.md#daemondown

      - alert: NotReady
        expr: counterpoise_ready == 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: The bot is running, but is not ready to trade.
          runbook: docs/monitoring.md#notready

      - alert: Halted
        expr: counterpoise_mode{mode="halted"} == 1
        labels: {severity: critical}
        annotations:
          summary: >-
            The bot is halted, with up to
            {{ with printf "counterpoise_exposure_mwh{instance=%q}" $labels.instance | query -}}
            {{ . | first | value | printf "%.1f" }}{{ end }} MWh of open exposure.
          runbook: docs/monitoring.md#halted

      - alert: DeskStopped
        expr: counterpoise_desk_stopped == 1
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.segment }} desk has stopped after a fault.
          runbook: docs/monitoring.md#deskstopped

      - alert: UnknownPosition
        expr: counterpoise_unknown_periods > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The bot stands aside in {{ $value }} periods until it is told what was traded.
          runbook: docs/monitoring.md#unknownposition

      - alert: ReduceOnly
        expr: counterpoise_reduce_only == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The bot is reduce-only because of {{ $labels.cause }}.
          runbook: docs/monitoring.md#reduceonly

      - alert: FeedDown
        # A feed that keeps crashing is up for a moment at each restart.
        expr: avg_over_time(counterpoise_feed_up[5m]) < 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.feed }} feed is down.
          runbook: docs/monitoring.md#feeddown

      - alert: StaleFeed
        expr: counterpoise_data_late_seconds >= 3600
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.series }} is {{ $value | humanizeDuration }} behind its timetable."
          runbook: docs/monitoring.md#stalefeed

      - alert: VenueDown
        expr: counterpoise_venue_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.segment }} venue is not connected and reconciled.
          runbook: docs/monitoring.md#venuedown

      - alert: UnknownOrder
        expr: >-
          counterpoise_open_orders{state="unknown"} > 0
          or time() - counterpoise_last_alert_timestamp_seconds{kind="unknown_order"} < 3600
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The outcome of an order is unknown.
          runbook: docs/monitoring.md#unknownorder

      - alert: StuckExposure
        # The bot has already waited, and the gate will not.
        expr: counterpoise_stuck_exposure_mwh > 0
        labels: {severity: critical}
        annotations:
          summary: >-
            The bot cannot cut {{ $value | printf "%.1f" }} MWh of imbalance: {{ $labels.cause }}.
          runbook: docs/monitoring.md#stuckexposure

      - alert: StuckCancel
        expr: counterpoise_stuck_cancels > 0
        labels: {severity: critical}
        annotations:
          summary: The bot cannot cancel {{ $value }} of its orders, which may still fill.
          runbook: docs/monitoring.md#stuckcancel

      - alert: PlantQuiet
        expr: counterpoise_plant_trouble{kind="plant_quiet"} == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The plant {{ $labels.asset }} is not reporting, and is left to its schedule.
          runbook: docs/monitoring.md#plantquiet

      - alert: PlantNotFollowing
        # The bot lets go of such a plant and tries again each period, so the gauge comes and goes.
        expr: max_over_time(counterpoise_plant_trouble{kind="plant_not_following"}[30m]) == 1
        labels: {severity: critical}
        annotations:
          summary: The plant {{ $labels.asset }} is not following its set-points.
          runbook: docs/monitoring.md#plantnotfollowing

      - alert: PlantReading
        expr: time() - counterpoise_last_alert_timestamp_seconds{kind="plant_reading"} < 3600
        labels: {severity: warning}
        annotations:
          summary: A plant's reading is out of range, has jumped or is frozen.
          runbook: docs/monitoring.md#plantreading

      - alert: TradeCorrected
        expr: time() - counterpoise_last_alert_timestamp_seconds{kind="trade_corrected"} < 3600
        labels: {severity: warning}
        annotations:
          summary: The venue revised or cancelled a trade, and the position has changed with it.
          runbook: docs/monitoring.md#tradecorrected

      - alert: ReconciliationMismatch
        expr: time() - counterpoise_last_alert_timestamp_seconds{kind="mismatch"} < 3600
        labels: {severity: critical}
        annotations:
          summary: The venue's orders or trades differed from the bot's, and the bot halted.
          runbook: docs/monitoring.md#reconciliationmismatch

      - alert: NearLimit
        # A strategy sits at its position limit whenever it sees a good trade.
        expr: counterpoise_limit_use_ratio{limit!="position"} >= 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the {{ $labels.limit }} limit is in use."
          runbook: docs/monitoring.md#nearlimit

      - alert: AuctionAtRisk
        expr: time() - counterpoise_last_alert_timestamp_seconds{kind="auction_at_risk"} < 3600
        labels: {severity: critical}
        annotations:
          summary: Our day-ahead offer is not in place, and the auction will close soon.
          runbook: docs/monitoring.md#auctionatrisk

      - alert: MissedAuction
        expr: time() - counterpoise_last_alert_timestamp_seconds{kind="missed_auction"} < 6 * 3600
        labels: {severity: critical}
        annotations:
          summary: The day-ahead auction closed without our offer.
          runbook: docs/monitoring.md#missedauction

      - alert: BotAlert
        # These change no mode, so no other rule would notice them.
        expr: >-
          time() - counterpoise_last_alert_timestamp_seconds{
            kind=~"all_intraday|auction_fallback|auction_results|failed_forecast|unsettled"} < 3600
        labels: {severity: warning}
        annotations:
          summary: The bot raised an alert of the kind {{ $labels.kind }}.
          runbook: docs/monitoring.md#botalert
      - alert: DoubtfulInput
        expr: >-
          time() - counterpoise_last_alert_timestamp_seconds{
            kind=~"set_aside|contract_swing|forecast_gap|late_data|missing_meter|lacking_input"
          } < 3600
        labels: {severity: warning}
        annotations:
          summary: "An input is doubtful or missing: {{ $labels.kind }}."
          runbook: docs/monitoring.md#doubtfulinput

      - alert: ForecastsWorsening
        expr: >-
          increase(counterpoise_forecast_pinball_loss_total[1d])
            / (increase(counterpoise_forecasts_scored_total[1d]) >= 12)
          > 1.5 * increase(counterpoise_forecast_pinball_loss_total[14d])
            / increase(counterpoise_forecasts_scored_total[14d])
        # One price spike stays in the day's window for a day, so wait for longer than that.
        for: 30h
        labels: {severity: warning}
        annotations:
          summary: Forecasts of {{ $labels.series }} are far worse than over the last two weeks.
          runbook: docs/monitoring.md#forecastsworsening
