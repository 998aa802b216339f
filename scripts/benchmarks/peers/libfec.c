/* libfec's RS(255,223) decoder over many blocks, in place. */
#include <fec.h>
#include <stddef.h>

void decode(unsigned char *blocks, long count)
{
    for (long block = 0; block < count; block++)
        decode_rs_8(blocks + 255 * block, NULL, 0, 0);
}
