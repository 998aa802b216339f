/* What reed_solomon.c offers. */
#include "kernels.h"

typedef struct ReedSolomon ReedSolomon;
ReedSolomon *rs_new(const uint8_t *powers, const uint8_t *to_field, int first_root, int roots);
void rs_free(ReedSolomon *);
int rs_roots(const ReedSolomon *);
void rs_encode(const ReedSolomon *, uint8_t *word, size_t length, size_t pitch);
int rs_decode(const ReedSolomon *, uint8_t *word, const uint8_t *erased, size_t length,
              size_t pitch);
