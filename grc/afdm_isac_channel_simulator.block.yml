id: afdm_isac_channel_simulator
label: AFDM Channel Simulator
category: '[AFDM ISAC]'
flags: [python]

parameters:
- {id: waveform, label: Waveform, dtype: raw, default: waveform}
- {id: scene, label: Scene, dtype: raw, default: scene}

inputs:
- {label: tx, domain: stream, dtype: complex}
outputs:
- {label: rx, domain: stream, dtype: complex}

asserts:
- ${ hasattr(waveform, 'n_cpp') }
- ${ hasattr(scene, 'front_end') }

templates:
  imports: from gnuradio import afdm_isac
  make: afdm_isac.channel_simulator(${waveform}, ${scene})

documentation: |-
  The simulated air of an AFDM Scene: moving and fluctuating point targets, leakage, clutter, noise and the faults of a radio.

  Output sample k is what is received while input sample k is sent. The result depends on the seed, and not on buffer sizes.

file_format: 1
