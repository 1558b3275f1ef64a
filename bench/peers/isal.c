/*
 * Times Intel ISA-L on request. Each line of input is one job:
 *
 *   best|avx2 k r shardSize milliseconds [lost shard ...]
 *
 * With no lost shards it encodes, otherwise it rebuilds them. The answer is one line: the median
 * nanoseconds per call, or "wrong" if the rebuilt shards differ from the originals.
 * With any argument, it prints the library's release and the vectors that "best" uses.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <isa-l/erasure_code.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { MAX_SHARDS = 256, MAX_PARITY = 64, MAX_SAMPLES = 1 << 16, TABLE_BYTES = 32 };

typedef unsigned char byte;
typedef void (*coder)(int, int, int, byte *, byte **, byte **);
typedef void (*table_maker)(int, int, byte *, byte *);

/* GFNI takes tables of another form, so each coder comes with its own maker. */
typedef struct {
  const char *vectors;
  coder code;
  table_maker make_tables;
} code_path;

static void *symbol(const char *name) { return dlsym(RTLD_DEFAULT, name); }

static code_path avx2_path(void) {
  table_maker plain = symbol("ec_init_tables_base");
  return (code_path){"AVX2", ec_encode_data_avx2, plain ? plain : ec_init_tables};
}

/* The widest that both the processor and this release have. It is called by name, so that it can be reported. */
static code_path best_path(void) {
  int gfni = __builtin_cpu_supports("gfni"), avx512 = __builtin_cpu_supports("avx512bw");
  code_path paths[] = {
    {"AVX-512 with GFNI", gfni && avx512 ? symbol("ec_encode_data_avx512_gfni") : NULL, symbol("ec_init_tables_gfni")},
    {"AVX-512", avx512 ? symbol("ec_encode_data_avx512") : NULL, avx2_path().make_tables},
    {"AVX2 with GFNI", gfni ? symbol("ec_encode_data_avx2_gfni") : NULL, symbol("ec_init_tables_gfni")},
  };
  for (size_t i = 0; i < sizeof paths / sizeof *paths; i++)
    if (paths[i].code && paths[i].make_tables) return paths[i];
  return (code_path){avx512 || gfni ? "its own choice of vectors" : "AVX2", ec_encode_data, ec_init_tables};
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1e9 + time.tv_nsec;
}

static int ascending(const void *a, const void *b) {
  return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double median_ns(coder code, int size, int k, int count, byte *tables, byte **in, byte **out, double ms) {
  static double samples[MAX_SAMPLES];
  int batch = 1 + (1 << 20) / (size * k), taken = 0;
  for (double end = now() + ms * 1e6; taken < 5 || (taken < MAX_SAMPLES && now() < end);) {
    double start = now();
    for (int i = 0; i < batch; i++) code(size, k, count, tables, in, out);
    samples[taken++] = (now() - start) / batch;
  }
  qsort(samples, taken, sizeof *samples, ascending);
  return samples[taken / 2];
}

/* Picks the first k survivors, and makes the tables that give the lost shards from them. */
static void plan_rebuild(code_path path, int k, byte *matrix, byte **shards, int *lost, int count, byte **survivors,
                         byte *tables) {
  static byte square[MAX_SHARDS * MAX_SHARDS], inverse[MAX_SHARDS * MAX_SHARDS], rows[MAX_PARITY * MAX_SHARDS];
  for (int shard = 0, found = 0; found < k; shard++) {
    int is_lost = 0;
    for (int i = 0; i < count; i++) is_lost |= lost[i] == shard;
    if (is_lost) continue;
    memcpy(square + found * k, matrix + shard * k, k);
    survivors[found++] = shards[shard];
  }
  gf_invert_matrix(square, inverse, k);
  memset(rows, 0, sizeof rows);
  for (int i = 0; i < count; i++)
    for (int j = 0; j < k; j++)
      for (int m = 0; m < k; m++) rows[i * k + j] ^= gf_mul(matrix[lost[i] * k + m], inverse[m * k + j]);
  path.make_tables(k, count, rows, tables);
}

static void run_job(code_path path, int k, int r, int size, double ms, int *lost, int count) {
  static byte matrix[MAX_SHARDS * MAX_SHARDS], tables[MAX_PARITY * MAX_SHARDS * TABLE_BYTES];
  byte *shards[MAX_SHARDS], *survivors[MAX_SHARDS], *rebuilt[MAX_PARITY];
  int encoding = count == 0;
  /* Shards lie a few cache lines more than their size apart, as in a stripe of arraycodes. */
  size_t stride = ((size_t)size + 4095) / 4096 * 4096 + 320;
  byte *memory = aligned_alloc(64, stride * (k + 2 * r));
  unsigned state = 1;
  for (size_t i = 0; i < stride * k; i++) memory[i] = (state = state * 1664525 + 1013904223) >> 24;
  for (int i = 0; i < k + r; i++) shards[i] = memory + i * stride;
  for (int i = 0; i < r; i++) rebuilt[i] = memory + (k + r + i) * stride;

  gf_gen_cauchy1_matrix(matrix, k + r, k);
  path.make_tables(k, r, matrix + k * k, tables);
  double ns = median_ns(path.code, size, k, r, tables, shards, shards + k, encoding ? ms : 0);
  /* An encoding is checked by rebuilding data from it. */
  if (encoding)
    for (; count < r && count < k; count++) lost[count] = count;
  plan_rebuild(path, k, matrix, shards, lost, count, survivors, tables);
  double rebuild_ns = median_ns(path.code, size, k, count, tables, survivors, rebuilt, encoding ? 0 : ms);

  int wrong = 0;
  for (int i = 0; i < count; i++) wrong |= memcmp(rebuilt[i], shards[lost[i]], size);
  if (wrong) puts("wrong");
  else printf("%.1f\n", encoding ? ns : rebuild_ns);
  fflush(stdout);
  free(memory);
}

int main(int argc, char **argv) {
  if (argc > 1) {
    const char *(*version)(void) = symbol("isal_get_version_str");
    printf("ISA-L %s; best is %s\n", version ? version() : "of an earlier release", best_path().vectors);
    return 0;
  }
  char line[1024], path[8];
  while (fgets(line, sizeof line, stdin)) {
    int k, r, size, used, lost[MAX_PARITY], count = 0;
    double ms;
    if (sscanf(line, "%7s %d %d %d %lf%n", path, &k, &r, &size, &ms, &used) != 5) return 1;
    for (char *rest = line + used; count < MAX_PARITY && sscanf(rest, "%d%n", lost + count, &used) == 1; rest += used) count++;
    run_job(strcmp(path, "avx2") ? best_path() : avx2_path(), k, r, size, ms, lost, count);
  }
  return 0;
}
