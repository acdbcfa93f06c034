id: afdm_isac_sensing
label: AFDM Sensing
category: '[AFDM ISAC]'
flags: [python]

parameters:
- {id: waveform, label: Waveform, dtype: raw, default: waveform}
- {id: max_doppler, label: Max Doppler (Hz), dtype: raw, default: None, hide: "${ 'part' if max_doppler is None else 'none' }"}
- {id: max_delay, label: Max delay (s), dtype: raw, default: None, hide: "${ 'part' if max_delay is None else 'none' }"}
- {id: pfa, label: False alarms, dtype: real, default: 1e-6}
- id: clutter
  label: Remove
  dtype: enum
  default: none
  options: [none, leakage, static]
  option_labels: [Nothing, Direct path, All static]
- id: cfar
  label: CFAR
  dtype: enum
  default: os
  options: [os, ca]
  option_labels: [Ordered statistic, Cell averaging]
  hide: part
- {id: threads, label: Threads, dtype: int, default: '1', hide: part}
- {id: image_every, label: Frames an image, dtype: int, default: '1', hide: part}

inputs:
- {label: tx, domain: stream, dtype: complex}
- {label: rx, domain: stream, dtype: complex}
outputs:
- {id: detections, domain: message, optional: true}
- {id: image, domain: message, optional: true}
- {id: status, domain: message, optional: true}

asserts:
- ${ hasattr(waveform, 'n_cpp') }
- ${ max_doppler is None or 0 <= max_doppler < waveform.bandwidth / 2 }
- ${ max_delay is None or 0 <= max_delay <= waveform.frame_duration / 2 }
- ${ 0 < pfa <= 0.1 }
- ${ 1 <= threads <= 64 }
- ${ image_every >= 0 }

templates:
  imports: from gnuradio import afdm_isac
  make: >-
    afdm_isac.sensing(${waveform}, max_doppler=${max_doppler}, max_delay=${max_delay}, pfa=${pfa},
    clutter='${clutter}', cfar='${cfar}', threads=${threads}, image_every=${image_every})

documentation: |-
  Finds the range and velocity of targets in each frame, from sample-aligned streams of sent and received samples.

  Max Doppler: None searches two subcarriers. Max delay: None searches the prefix. False alarms are per resolution cell.

  detections: a PDU for each frame. Its vector holds range, velocity and SNR of each target as floats, and its metadata holds all fields.
  image: a PDU of float powers, one delay a row.
  status: a PDU for each frame that is skipped, with the reason as text.

file_format: 1
