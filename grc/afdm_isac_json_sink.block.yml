id: afdm_isac_json_sink
label: AFDM JSON Sink
category: '[AFDM ISAC]'
flags: [python]

parameters:
- {id: path, label: File, dtype: file_save, hide: "${ 'none' if path else 'part' }"}
- {id: overwrite, label: Overwrite, dtype: bool, default: 'False', hide: part}

inputs:
- {id: in, domain: message}

templates:
  imports: from gnuradio import afdm_isac
  make: afdm_isac.json_sink(${path}, ${overwrite})

documentation: |-
  Writes detections or tracks as JSON Lines, one line a frame, as afdm-isac --json does. With no file it prints them.

file_format: 1
