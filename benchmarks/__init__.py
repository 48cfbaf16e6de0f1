"""Speed, scale and recovery, each measured beside a baseline in the same run. See docs/performance.md."""
