file_format: 1
id: streamcodec_receiver
label: Link Receiver
category: '[streamcodec]'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: string
  default: ccsds
- id: settings
  label: Settings
  dtype: raw
  default: '{}'
- id: effort
  label: Effort
  dtype: enum
  default: best
  options: [best, fast]
  option_labels: [Best, Fast]

inputs:
- domain: stream
  dtype: float

outputs:
- domain: message
  id: out
  optional: true

templates:
  imports: import streamcodec.gnuradio
  make: streamcodec.gnuradio.ReceiverBlock(${link}, effort='${effort}', **${settings})

documentation: |-
  Finds and decodes the frames in a stream of soft symbols, and gives each as a PDU.
  For QPSK, the floats are I and Q in turn.

  Link is a preset or a TOML file, as for "streamcodec receive --link".
  Settings change it, for example dict(nrzm=True, basis="conventional", frame_bytes=114).

  The metadata are position, corrected, channel_error_rate, verified and rescued.
