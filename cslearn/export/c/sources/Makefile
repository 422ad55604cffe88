# Firmware needs only the files named cslearn*. This builds the same encoder for a computer.
CFLAGS ?= -O2 -std=c99 -Wall -Wextra -pedantic
SOURCES = encode.c cslearn.c cslearn_values.c cslearn_model.c

encode: $(SOURCES) $(wildcard cslearn*.h)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(SOURCES)

# vectors.packets is what the Python reference makes of vectors.int16.
check: encode
	./encode < vectors.int16 | cmp - vectors.packets
	@echo "The packets match the reference."

clean:
	rm -f encode

.PHONY: check clean
