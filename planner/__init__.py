"""The battery model, forecasting and the strategies. No I/O and no clock."""
