/* What reed_solomon.c offers. */
#include "kernels.h"

typedef struct ReedSolomon ReedSolomon;

/* Blocks of `size` bytes, back to back; the last may be shorter. Byte i of a block belongs to
 * codeword i % depth. */
typedef struct {
    uint8_t *bytes;
    size_t total, size, depth;
} RSBlocks;

ReedSolomon *rs_new(const uint8_t *powers, int order, const uint8_t *to_field, int first_root,
                    int roots);
void rs_free(ReedSolomon *);
int rs_order(const ReedSolomon *);
int rs_roots(const ReedSolomon *);
void rs_encode(const ReedSolomon *, const uint8_t *messages, RSBlocks);
int64_t rs_decode(const ReedSolomon *, RSBlocks, const uint8_t *erased, int32_t *counts);
void rs_strip_parity(const ReedSolomon *, RSBlocks, uint8_t *messages);
