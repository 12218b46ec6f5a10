# A batch job over daily files of made-up data. Run it with `make -j`.
# Each day is read once: a new day costs one shortlist and a merge of small files.

K ?= 5
DAYS ?= 1 2 3 4
ROWS ?= 20000

LISTS := $(DAYS:%=out/top$(K)/day%.parquet)

.PHONY: show clean
.SECONDARY:

show: $(LISTS)
	@ptopk $^ -k $(K)

out/top$(K)/%.parquet: out/%.csv.gz
	@mkdir -p $(@D)
	ptopk shortlist $< -k $(K) -o $@

# This stands in for the export that brings each day's file.
out/day%.csv.gz:
	@mkdir -p $(@D)
	ptopk generate -n $(ROWS) --exclusive 0 --seed $* -c score,prob -o $@

clean:
	rm -rf out
