"""Reading what loggers wrote: every format becomes a `LoggerFile`."""
