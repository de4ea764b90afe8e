"""The aggregator's side: schedulers, payment rules, the park's bookkeeping and what-if replays."""
