version: 1
source: sales.csv
schedule: 0 3 * * 1
keep: 30
horizon: 3
effort: fast
