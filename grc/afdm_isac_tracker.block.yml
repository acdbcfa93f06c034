id: afdm_isac_tracker
label: AFDM Tracker
category: '[AFDM ISAC]'
flags: [python]

parameters:
- {id: waveform, label: Waveform, dtype: raw, default: waveform}
- {id: acceleration, label: Acceleration (m/s²), dtype: real, default: '5', hide: part}
- {id: confirm_hits, label: Hits to confirm, dtype: int, default: '3', hide: part}
- {id: confirm_frames, label: Out of frames, dtype: int, default: '5', hide: part}
- {id: max_misses, label: Misses allowed, dtype: int, default: '5', hide: part}

inputs:
- {id: detections, domain: message}
outputs:
- {id: tracks, domain: message, optional: true}

asserts:
- ${ hasattr(waveform, 'n_cpp') }
- ${ acceleration > 0 }
- ${ 1 <= confirm_hits <= confirm_frames }
- ${ max_misses >= 0 }

templates:
  imports: from gnuradio import afdm_isac
  make: >-
    afdm_isac.tracker(${waveform}, acceleration=${acceleration}, confirm_hits=${confirm_hits},
    confirm_frames=${confirm_frames}, max_misses=${max_misses})

documentation: |-
  Turns detections into confirmed tracks with stable ids, by Kalman filters and global assignment.

  Acceleration is the standard deviation that targets are expected to have.

  tracks: a PDU for each frame. Its vector holds id, range and velocity of each track as floats. Its metadata is that of the detections, with "tracks" added.

file_format: 1
