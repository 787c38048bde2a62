# Make's built-in rules do all the work.
check: sum throws
	./sum
	./throws
sum: main.o table.o
	$(LINK.o) $^ -o $@
throws: table.o
