file_format: 1
id: streamcodec_decoder
label: Viterbi Decoder
category: '[streamcodec]'
flags: [python]

parameters:
- id: code
  label: Code
  dtype: string
  default: ccsds
- id: negate
  label: Positive Means
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: ['1', '0']
- id: skip
  label: Skip Symbols
  dtype: int
  default: '0'
  hide: part

inputs:
- domain: stream
  dtype: float

outputs:
- domain: stream
  dtype: byte

asserts:
- ${ skip >= 0 }

templates:
  imports: import streamcodec.gnuradio
  make: streamcodec.gnuradio.DecoderBlock(${code}, negate=${negate}, skip=${skip})

documentation: |-
  Decodes a continuous stream of soft symbols, of any scale, to one bit in each byte.

  Code is a preset, which "streamcodec info" lists, or a spec such as 7:171,133.
  The block does not find the pairing of the symbols: if the output is garbage, skip one.
