# A nightly job. It stops at bad data, and at any note that is not among the harmless ones.

DEALS ?= examples/pipeline.csv
HARMLESS := ['fitted-prior', 'assumed-level']
.DELETE_ON_ERROR:

scored.csv: $(DEALS)
	ptopk annotate $< -k 3 -s amount -p win_chance -g customer --numbers -o $@ --report run.json
	python3 -c "import json; notes = json.load(open('run.json'))['notes']; \
	  exit(any(note['code'] not in $(HARMLESS) for note in notes))"
