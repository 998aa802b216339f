/* libosmocore's decoder over many 224-bit frames of the GSM code. Its soft bits are negative for 1. */
#include <osmocom/core/conv.h>

void decode(const sbit_t *symbols, ubit_t *bits, long frames)
{
    static uint8_t outputs[16][2], states[16][2];
    for (unsigned window = 0; window < 32; window++) {
        outputs[window / 2][window % 2] =
            (uint8_t)(2 * __builtin_parity(window & 031) + __builtin_parity(window & 033));
        states[window / 2][window % 2] = window % 16;
    }
    const struct osmo_conv_code code = {.N = 2, .K = 5, .len = 224, .term = CONV_TERM_FLUSH,
                                        .next_output = outputs, .next_state = states};
    for (long frame = 0; frame < frames; frame++)
        osmo_conv_decode(&code, symbols + 456 * frame, bits + 224 * frame);
}
