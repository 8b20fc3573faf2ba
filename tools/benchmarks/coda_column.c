/* Reads one float of every record of a data set with CODA's C library, the quickest way its cursors allow.
   Usage: coda_column FILE DATA_SET FIELD REPEATS OUT. Prints the best time in seconds; writes the values to OUT. */
#include <coda.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define MUST(call) if ((call) != 0) { fprintf(stderr, "%s\n", coda_errno_to_string(coda_errno)); exit(1); }

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec * 1e-9;
}

static float *read_column(char **argv, long *count) {
    coda_product *product;
    coda_cursor cursor;
    long field = -1;
    MUST(coda_open(argv[1], &product));
    MUST(coda_cursor_set_product(&cursor, product));
    MUST(coda_cursor_goto_record_field_by_name(&cursor, argv[2]));
    MUST(coda_cursor_get_num_elements(&cursor, count));
    float *values = malloc(*count * sizeof(float));
    for (long i = 0; i < *count; i++) {
        MUST(i ? coda_cursor_goto_next_array_element(&cursor) : coda_cursor_goto_first_array_element(&cursor));
        if (field < 0) MUST(coda_cursor_get_record_field_index_from_name(&cursor, argv[3], &field));
        MUST(coda_cursor_goto_record_field_by_index(&cursor, field));
        MUST(coda_cursor_read_float(&cursor, values + i));
        MUST(coda_cursor_goto_parent(&cursor));
    }
    MUST(coda_close(product));
    return values;
}

int main(int argc, char **argv) {
    long count;
    double best = 1e9;
    if (argc != 6) return 2;
    MUST(coda_init());
    float *values = read_column(argv, &count); /* loads the definition, which is not timed */
    for (int i = 0; i < atoi(argv[4]); i++) {
        free(values);
        double start = now();
        values = read_column(argv, &count);
        double taken = now() - start;
        if (taken < best) best = taken;
    }
    FILE *out = fopen(argv[5], "wb");
    if (!out || fwrite(values, sizeof(float), count, out) != (size_t)count || fclose(out)) return 1;
    printf("%.9f\n", best);
    return 0;
}
