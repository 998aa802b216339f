/* A running decoder. Values go through these steps, any of which may be absent:
 *
 *   unpack bits, or scale floats  ->  put erasures where symbols were punctured  ->  coarsen
 *
 * Coarsening rounds symbols to the few levels that byte-wide metrics can take. All end in the
 * window, which holds the symbols of the undecided steps. Gain is set a block at a time, and those
 * blocks end where tracebacks start: so it depends only on the stream, and adds no lag. A long
 * chunk that needs none of the steps is decoded where it lies.
 */
#include "stream.h"

enum { HARD = 16 };               /* the size of a hard decision, as in symbols/formats.py */
enum { GAIN_HISTORY = 256 };      /* how far before a block its gain may look */
enum { ROUND_VALUES = 1 << 20 };  /* converted at a time for each thread, so as to stay in cache */
enum { COPIED_VALUES = 1 << 14 }; /* up to this many, a copy is cheaper than a second job */

/* Bytes that grow at the end and keep their contents. */
typedef struct {
    uint8_t *data;
    size_t used, size;
} Queue;

struct Stream {
    StreamSettings settings;
    Decoder decoder;
    /* The puncture pattern: a flag for each place, the symbols sent before each place, and the
     * place of each symbol sent. */
    size_t places, symbols;
    uint8_t *mask;
    uint32_t *sent_before, *place_of;
    size_t corrected; /* in earlier messages */
    Queue window;     /* from step `decoder.decided` on */
    Queue floats;     /* the values of an unfinished block, after their history */
    Buffer values;    /* int8, on their way to being depunctured */

    int started;              /* whether a message is in progress; the rest is of that message */
    size_t received, placed;  /* values that have come, and that have reached the window */
    size_t scaled, coarsened; /* steps that have been through each gain */
    int32_t level;            /* the typical size of recent floats: see symbols.h */
    int32_t coarse_gain;      /* of the last block that was coarsened */
};

static uint64_t unpacked[256]; /* the eight symbols that a byte of hard decisions stands for */

void stream_init(void)
{
    for (int byte = 0; byte < 256; byte++)
        for (int bit = 0; bit < 8; bit++)
            ((int8_t *)(unpacked + byte))[bit] = byte << bit & 128 ? HARD : -HARD;
}

/* Returns the new bytes, or NULL. */
static uint8_t *extend(Queue *queue, size_t count)
{
    if (queue->used + count > queue->size || !queue->data) {
        const size_t size = queue->used + count + queue->used / 2 + 1024;
        uint8_t *data = realloc(queue->data, size);
        if (!data)
            return NULL;
        queue->data = data, queue->size = size;
    }
    return queue->data + (queue->used += count) - count;
}

static int push(Queue *queue, const void *bytes, size_t count)
{
    uint8_t *added = extend(queue, count);
    if (added && count)
        memcpy(added, bytes, count);
    return added ? DONE : NO_MEMORY;
}

static void keep_last(Queue *queue, size_t count)
{
    if (count < queue->used) {
        memmove(queue->data, queue->data + queue->used - count, count);
        queue->used = count;
    }
}

static int is_punctured(const Stream *stream)
{
    return stream->symbols < stream->places;
}

/* The values that are sent for a message's first steps. */
static size_t values_in(const Stream *stream, size_t steps)
{
    const size_t place = steps * (size_t)stream->decoder.code->n;
    if (!is_punctured(stream))
        return place;
    return place / stream->places * stream->symbols + stream->sent_before[place % stream->places];
}

/* Where a value stands among the unpunctured symbols. */
static size_t place_of(const Stream *stream, size_t value)
{
    if (!is_punctured(stream))
        return value;
    return value / stream->symbols * stream->places + stream->place_of[value % stream->symbols];
}

Stream *stream_new(const Level *level, const Trellis *code, const uint8_t *mask, size_t places,
                   StreamSettings settings)
{
    Stream *stream = calloc(1, sizeof *stream + 9 * places);
    if (!stream)
        return NULL;
    stream->settings = settings;
    stream->places = places;
    stream->sent_before = (uint32_t *)(stream + 1);
    stream->place_of = stream->sent_before + places;
    stream->mask = memcpy(stream->place_of + places, mask, places);
    for (size_t place = 0; place < places; place++) {
        stream->sent_before[place] = (uint32_t)stream->symbols;
        if (mask[place])
            stream->place_of[stream->symbols++] = (uint32_t)place;
    }
    Decoder *decoder = &stream->decoder;
    decoder->level = level, decoder->code = code;
    decoder->depth = settings.depth, decoder->stride = settings.stride;
    decoder->threads = settings.threads, decoder->byte_unit = settings.byte_unit;
    choose_routes(decoder);
    return stream;
}

void stream_free(Stream *stream)
{
    decoder_close(&stream->decoder);
    free(stream->window.data);
    free(stream->floats.data);
    free(stream->values.memory);
    free(stream);
}

void stream_reset(Stream *stream)
{
    stream->corrected = stream_corrected(stream);
    stream->started = 0;
    stream->received = stream->placed = stream->scaled = stream->coarsened = 0;
    stream->level = stream->coarse_gain = 0;
    stream->window.used = stream->floats.used = stream->decoder.decided = 0;
    if (stream->window.size > 4 * ROUND_VALUES * stream->settings.threads) {
        free(stream->window.data); /* it has held a long tail-biting message */
        stream->window = (Queue){0};
    }
}

static int start_message(Stream *stream)
{
    const int status = decoder_start(&stream->decoder, 1, stream->settings.start, 0);
    stream->started = !status;
    return status;
}

/* The copy has no survivors yet. It finds them again from the metrics and the window. */
Stream *stream_copy(const Stream *stream)
{
    const Decoder *decoder = &stream->decoder;
    Stream *copy = stream_new(decoder->level, decoder->code, stream->mask, stream->places,
                              stream->settings);
    if (!copy)
        return NULL;
    copy->corrected = stream_corrected(stream);
    if (!stream->started)
        return copy;
    if (start_message(copy) || push(&copy->window, stream->window.data, stream->window.used)
        || push(&copy->floats, stream->floats.data, stream->floats.used)) {
        stream_free(copy);
        return NULL;
    }
    memcpy(copy->decoder.metrics, decoder->metrics, 4 * (size_t)decoder->code->states);
    copy->decoder.decided = decoder->decided;
    copy->received = stream->received, copy->placed = stream->placed;
    copy->scaled = stream->scaled, copy->coarsened = stream->coarsened;
    copy->level = stream->level, copy->coarse_gain = stream->coarse_gain;
    return copy;
}

const Trellis *stream_code(const Stream *stream)
{
    return stream->decoder.code;
}

size_t stream_bytes_for(const Stream *stream, Values values)
{
    if (values.packed)
        return stream->settings.floats ? SIZE_MAX : (values.count + 7) / 8;
    return values.count * (stream->settings.floats ? 4 : 1);
}

/* Whole steps received. */
size_t stream_steps(const Stream *stream)
{
    return place_of(stream, stream->received) / (size_t)stream->decoder.code->n;
}

size_t stream_corrected(const Stream *stream)
{
    return stream->corrected + (stream->started ? stream->decoder.corrected[0] : 0);
}

/* Put int8 values in the window, with erasures between them. */
static int place(Stream *stream, const int8_t *values, size_t count)
{
    const Decoder *decoder = &stream->decoder;
    const size_t first = decoder->decided * (size_t)decoder->code->n + stream->window.used;
    const size_t added = place_of(stream, stream->placed += count) - first;
    int8_t *out = (int8_t *)extend(&stream->window, added);
    const size_t phase = is_punctured(stream) ? first % stream->places : 0;
    return out ? decoder->level->depuncture(values, count, out, added, 1, stream->mask,
                                            stream->places, phase)
               : NO_MEMORY;
}

/* Where to write int8 values that are being made, with 8 bytes to spare. `made` must follow. */
static int8_t *room_for(Stream *stream, size_t count)
{
    if (is_punctured(stream))
        return reserve(&stream->values, count + 8);
    int8_t *room = (int8_t *)extend(&stream->window, count + 8);
    stream->window.used -= room ? 8 : 0;
    return room;
}

static int made(Stream *stream, const int8_t *values, size_t count)
{
    if (is_punctured(stream))
        return place(stream, values, count);
    stream->placed += count;
    return DONE;
}

static int unpack(Stream *stream, const uint8_t *bits, size_t count)
{
    int8_t *values = room_for(stream, count);
    if (!values)
        return NO_MEMORY;
    UNROLLED(8) for (size_t byte = 0, bytes = (count + 7) / 8; byte < bytes; byte++)
        memcpy(values + 8 * byte, unpacked + bits[byte], 8);
    return made(stream, values, count);
}

/* Scale the floats of the steps up to `end`, which start at `floats`. */
static int scale_block(Stream *stream, const uint8_t *floats, size_t end)
{
    const Decoder *decoder = &stream->decoder;
    const size_t count = values_in(stream, end) - stream->placed;
    int8_t *values = room_for(stream, count);
    if (!values)
        return NO_MEMORY;
    stream->level = decoder->level->quantise(floats, MIN(stream->placed, GAIN_HISTORY), count,
                                             values, stream->level, decoder->code->limit);
    stream->scaled = end;
    return made(stream, values, count);
}

/* Scale the blocks that these floats complete. Only the first few need earlier chunks. */
static int scale(Stream *stream, const uint8_t *floats, size_t count)
{
    Queue *held = &stream->floats;
    const size_t first = stream->received - count; /* the index of floats[0] in the message */
    size_t copied = 0;
    for (int status;;) {
        const size_t end = stream->scaled + stream->settings.stride, last = values_in(stream, end);
        if (last > stream->received)
            break;
        if (stream->placed >= first + GAIN_HISTORY) {
            status = scale_block(stream, floats + 4 * (stream->placed - first), end);
        } else if (!(status = push(held, floats + 4 * copied, 4 * (last - first - copied)))) {
            copied = last - first;
            status =
                scale_block(stream, held->data + held->used - 4 * (last - stream->placed), end);
        }
        if (status)
            return status;
    }
    const size_t wanted = stream->received - stream->placed + GAIN_HISTORY;
    const size_t fresh = MIN(count - copied, wanted);
    keep_last(held, 4 * (wanted - fresh));
    return push(held, floats + 4 * (count - fresh), 4 * fresh);
}

static void coarsen(Stream *stream, size_t end)
{
    const Decoder *decoder = &stream->decoder;
    const size_t n = (size_t)decoder->code->n;
    for (size_t steps; stream->coarsened < end; stream->coarsened += steps) {
        int8_t *block = (int8_t *)stream->window.data + (stream->coarsened - decoder->decided) * n;
        steps = MIN(decoder->stride, end - stream->coarsened);
        stream->coarse_gain = decoder->level->coarsen(block, steps * n, stream->coarse_gain,
                                                      stream->settings.coarse_limit);
    }
}

/* Make the tracebacks that are due, and drop the symbols that they decide. */
static int decode_window(Stream *stream)
{
    Decoder *decoder = &stream->decoder;
    Queue *window = &stream->window;
    const size_t n = (size_t)decoder->code->n, before = decoder->decided;
    const size_t steps = before + window->used / n;
    if (stream->settings.coarse_limit)
        coarsen(stream, steps - steps % decoder->stride);
    if (stream->settings.start == START_TAIL_BITING || !window->used)
        return DONE;
    decoder->end = (int8_t *)window->data + window->used;
    const int status = decoder_advance(decoder, (int8_t *)window->data, steps);
    keep_last(window, window->used - (decoder->decided - before) * n);
    return status;
}

static int convert_and_decode(Stream *stream, Values values)
{
    const size_t round = ROUND_VALUES * stream->settings.threads;
    int status = DONE;
    for (size_t at = 0, count; at < values.count && !status; at += count) {
        count = values.count - at < round + round / 2 ? values.count - at : round;
        stream->received += count;
        status = stream->settings.floats ? scale(stream, values.data + 4 * at, count)
                 : values.packed         ? unpack(stream, values.data + at / 8, count)
                                         : place(stream, (const int8_t *)values.data + at, count);
        status = status ? status : decode_window(stream);
    }
    return status;
}

/* Once the `head` of a chunk is through the window, all that is undecided lies within the chunk. */
static int decode_in_place(Stream *stream, Values values, size_t head)
{
    Decoder *decoder = &stream->decoder;
    const size_t n = (size_t)decoder->code->n;
    int status = convert_and_decode(stream, (Values){values.data, head, 0});
    if (status)
        return status;
    const int8_t *undecided = (const int8_t *)values.data + head - stream->window.used;
    const size_t before = decoder->decided;
    stream->placed = stream->received += values.count - head;
    decoder->end = (const int8_t *)values.data + values.count;
    status = decoder_advance(decoder, undecided, stream->received / n);
    undecided += (decoder->decided - before) * n;
    stream->window.used = 0;
    return status ? status : push(&stream->window, undecided, (size_t)(decoder->end - undecided));
}

ptrdiff_t stream_feed(Stream *stream, Values values, Writer out, Watch *watch)
{
    Decoder *decoder = &stream->decoder;
    const StreamSettings *settings = &stream->settings;
    const size_t head = (settings->stride + settings->depth) * (size_t)decoder->code->n;
    const int as_they_are = !values.packed && !settings->floats && !is_punctured(stream)
                            && !settings->coarse_limit && settings->start != START_TAIL_BITING;
    int status = stream->started ? DONE : start_message(stream);
    const size_t before = decoder->decided;
    decoder->out[0] = out, decoder->watch = watch;
    if (!status)
        status = as_they_are && values.count > head + COPIED_VALUES
                     ? decode_in_place(stream, values, head)
                     : convert_and_decode(stream, values);
    if (status)
        stream_reset(stream);
    return status ? status : (ptrdiff_t)(decoder->decided - before) * decoder->code->k;
}

static int finish_message(Stream *stream, size_t steps, int zero_tail, Writer out)
{
    Decoder *decoder = &stream->decoder;
    if (stream->settings.floats && steps > stream->scaled) {
        const size_t unscaled = 4 * (stream->received - stream->placed);
        int status =
            scale_block(stream, stream->floats.data + stream->floats.used - unscaled, steps);
        if (status)
            return status;
    }
    if (stream->settings.coarse_limit)
        coarsen(stream, steps);
    const int8_t *symbols = (const int8_t *)stream->window.data;
    if (stream->settings.start != START_TAIL_BITING) {
        decoder->out[0] = out, decoder->end = symbols + stream->window.used;
        return decoder_finish(decoder, symbols, steps, zero_tail ? END_ZERO_TAIL : END_LIGHTEST);
    }
    int32_t report[2] = {0};
    const Messages one = {symbols, out.data, report, 1, steps, out.bytes, END_LIGHTEST};
    const int status = decode_messages(decoder, START_TAIL_BITING, &one);
    decoder->corrected[0] = (size_t)report[1];
    return status;
}

ptrdiff_t stream_flush(Stream *stream, size_t steps, int zero_tail, Writer out, Watch *watch)
{
    Decoder *decoder = &stream->decoder;
    const size_t left = stream->started && steps > decoder->decided ? steps - decoder->decided : 0;
    decoder->watch = watch;
    const int status = left ? finish_message(stream, steps, zero_tail, out) : DONE;
    stream_reset(stream);
    return status ? status : (ptrdiff_t)left * decoder->code->k;
}

int stream_decode_rows(Stream *stream, const Messages *messages, Watch *watch)
{
    stream_reset(stream);
    stream->decoder.watch = watch;
    const int status = decode_messages(&stream->decoder, stream->settings.start, messages);
    stream_reset(stream);
    return status;
}
