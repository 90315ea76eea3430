# Each target installs what it needs. PG_CONFIG chooses the Postgres to build for.

.PHONY: demo psql workbench test test-assertions test-majors test-citus lint install package bench

demo:
	@scripts/setup
	@scripts/with-server psql -X -f examples/demo.sql

psql:
	@scripts/setup
	@scripts/with-server scripts/prompt

workbench:
	@scripts/setup workbench
	@scripts/workbench

test:
	@scripts/setup test
	@scripts/test

test-assertions:
	@scripts/setup
	@asserting=$$(scripts/build-asserting-postgres) && PG_CONFIG=$$asserting scripts/test sql servers

test-majors:
	@scripts/setup
	@scripts/test-majors

test-citus:
	@scripts/setup
	@scripts/test citus

lint:
	@scripts/setup test
	@scripts/lint

install:
	@scripts/setup
	@scripts/install

package:
	@scripts/setup
	@scripts/package

bench:
	@scripts/setup
	@bench/run
