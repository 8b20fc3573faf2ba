/* Writes every value that CODA reads from a product, for tools/peers/compare_with_coda.py.
 *
 *     coda_values PRODUCT VALUES [CLASS TYPE VERSION] > LISTING
 *
 * VALUES gets three 64-bit words a value: the number of its path, a hash of its indices, and the value itself.
 * The listing has one line for each of:
 *     format CLASS TYPE VERSION
 *     path KIND HIDDEN PATH    numbered from 0; KIND is i (integer), r (real), t (time) or s (text)
 *     text HEX                 numbered from 0; the value of a text is this number
 *     stop PATH INDEX FROM TO REASON
 *                              CODA cannot read this field of the file, or with INDEX >= 0 that element of it;
 *                              the values FROM to TO belong to what it could not finish
 * A path has [] for each axis. The parts of a complex number, and raw bytes, lie along one more axis.
 */
#include <coda.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TRY(call) do { if ((call) != 0) return -1; } while (0)
#define STEP(hash, index) ((hash) * 1000003 + (uint64_t)(index))

typedef struct Path { char *name; int hidden; long number; struct Path **fields, *element; } Path;

static FILE *values;
static long paths, texts, written, reached, finished;

static Path *below(Path **slot, const Path *parent, const char *step, const char *name, int hidden)
{
    if (*slot == NULL) {
        *slot = calloc(1, sizeof(Path));
        (*slot)->name = malloc(strlen(parent->name) + strlen(step) + strlen(name) + 1);
        sprintf((*slot)->name, "%s%s%s", parent->name, step, name);
        (*slot)->hidden = hidden;
        (*slot)->number = -1;
    }
    return *slot;
}

static Path *element(Path *array) { return below(&array->element, array, "[]", "", array->hidden); }

static int put(Path *path, char kind, uint64_t hash, const void *value)
{
    if (path->number < 0) {
        path->number = paths++;
        printf("path %c %d %s\n", kind, path->hidden, path->name[0] ? path->name : "/");
    }
    uint64_t words[3] = {path->number, hash};
    memcpy(words + 2, value, 8);
    written++;
    return fwrite(words, 8, 3, values) != 3;
}

static int visit(coda_cursor *cursor, Path *path, uint64_t hash, int depth);

static int record(coda_cursor *cursor, Path *path, uint64_t hash, int depth)
{
    coda_type *type;
    long count;
    TRY(coda_cursor_get_type(cursor, &type) || coda_type_get_num_record_fields(type, &count));
    if (path->fields == NULL) path->fields = calloc(count + 1, sizeof(Path *));
    for (long i = 0; i < count; i++) {
        const char *name;
        int hidden;
        coda_cursor field = *cursor;
        TRY(coda_type_get_record_field_name(type, i, &name) || coda_type_get_record_field_hidden_status(type, i, &hidden));
        Path *inner = below(path->fields + i, path, "/", name, hidden);
        if (depth == 0) reached = -1, finished = written;
        if (coda_cursor_goto_record_field_by_index(&field, i) || visit(&field, inner, hash, depth + 1)) {
            if (depth > 0) return -1;
            printf("stop %s %ld %ld %ld %s\n", inner->name, reached, finished, written, coda_errno_to_string(coda_errno));
        }
    }
    return 0;
}

static int array(coda_cursor *cursor, Path *path, uint64_t hash, int depth)
{
    int rank;
    long dims[CODA_MAX_NUM_DIMS], count;
    coda_cursor item = *cursor;
    TRY(coda_cursor_get_array_dim(cursor, &rank, dims) || coda_cursor_get_num_elements(cursor, &count));
    for (int axis = 0; axis < rank; axis++) path = element(path);
    for (long i = 0; i < count; i++) {
        uint64_t inner = hash;
        long rest = i, stride = count;
        for (int axis = 0; axis < rank; axis++) {
            stride /= dims[axis];
            inner = STEP(inner, rest / stride);
            rest %= stride;
        }
        if (depth == 1) reached = i, finished = written;
        TRY(i ? coda_cursor_goto_next_array_element(&item) : coda_cursor_goto_first_array_element(&item));
        TRY(visit(&item, path, inner, depth + 2));
    }
    return 0;
}

static int bytes(coda_cursor *cursor, Path *path, uint64_t hash, int is_text)
{
    int64_t bits;
    TRY(coda_cursor_get_bit_size(cursor, &bits));
    uint8_t *content = calloc(bits / 8 + 1, 1);
    int failed = content == NULL || (bits > 0 && coda_cursor_read_bits(cursor, content, 0, bits));
    if (!failed && is_text) {
        printf("text ");
        for (int64_t i = 0; i < bits / 8; i++) printf("%02x", content[i]);
        printf("\n");
        failed = put(path, 's', hash, &(int64_t){texts++});
    } else if (!failed && bits % 8 && bits < 64) { /* a few spare bits are one number */
        int64_t number = 0;
        for (int64_t i = 0; i <= bits / 8; i++) number = number << 8 | content[i];
        failed = put(path, 'i', hash, &number);
    } else if (bits % 8) { /* more of them are a number each; CODA fills the first byte from its low end */
        for (int64_t i = 0, at = 8 - bits % 8; i < bits && !failed; i++, at++)
            failed = put(element(path), 'i', STEP(hash, i), &(int64_t){content[at / 8] >> (7 - at % 8) & 1});
    } else {
        for (int64_t i = 0; i < bits / 8 && !failed; i++)
            failed = put(element(path), 'i', STEP(hash, i), &(int64_t){content[i]});
    }
    free(content);
    return failed;
}

static int visit(coda_cursor *cursor, Path *path, uint64_t hash, int depth)
{
    coda_type_class class;
    coda_special_type special;
    coda_native_type native;
    int64_t whole;
    double real[2];
    TRY(coda_cursor_get_type_class(cursor, &class));
    switch (class) {
    case coda_record_class:
        return record(cursor, path, hash, depth);
    case coda_array_class:
        return array(cursor, path, hash, depth);
    case coda_text_class:
    case coda_raw_class:
        return bytes(cursor, path, hash, class == coda_text_class);
    case coda_special_class:
        TRY(coda_cursor_get_special_type(cursor, &special));
        if (special == coda_special_no_data) return 0;
        if (special != coda_special_complex)
            return coda_cursor_read_double(cursor, real) || put(path, special == coda_special_time ? 't' : 'r', hash, real);
        return coda_cursor_read_complex_double_pair(cursor, real) || put(element(path), 'r', STEP(hash, 0), real) ||
               put(element(path), 'r', STEP(hash, 1), real + 1);
    default:
        TRY(coda_cursor_get_read_type(cursor, &native));
        if (native == coda_native_type_float || native == coda_native_type_double)
            return coda_cursor_read_double(cursor, real) || put(path, 'r', hash, real);
        if (native == coda_native_type_uint64)
            return coda_cursor_read_uint64(cursor, (uint64_t *)&whole) || put(path, 'i', hash, &whole);
        return coda_cursor_read_int64(cursor, &whole) || put(path, 'i', hash, &whole);
    }
}

int main(int argc, char **argv)
{
    coda_product *product;
    coda_cursor cursor;
    const char *class, *type;
    int version;
    Path top = {"", 0, -1, NULL, NULL};
    if ((argc != 3 && argc != 6) || (values = fopen(argv[2], "wb")) == NULL) return 2;
    if (coda_init() ||
        (argc == 3 ? coda_open(argv[1], &product) : coda_open_as(argv[1], argv[3], argv[4], atoi(argv[5]), &product)) ||
        coda_get_product_class(product, &class) ||
        coda_get_product_type(product, &type) || coda_get_product_version(product, &version) ||
        coda_cursor_set_product(&cursor, product) || visit(&cursor, &top, 0, 0)) {
        fprintf(stderr, "%s\n", coda_errno_to_string(coda_errno));
        return 1;
    }
    printf("format %s %s %d\n", class ? class : "-", type ? type : "-", version);
    return fclose(values) != 0;
}
