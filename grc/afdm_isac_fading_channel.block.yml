id: afdm_isac_fading_channel
label: AFDM Fading Channel
category: '[AFDM ISAC]'
flags: [python]

parameters:
- {id: waveform, label: Waveform, dtype: raw, default: waveform}
- id: profile
  label: Profile
  dtype: enum
  default: eva
  options: [epa, eva, etu, tdl-a, tdl-b, tdl-c, tdl-d, tdl-e]
  option_labels: [EPA, EVA, ETU, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E]
- {id: speed, label: Speed (m/s), dtype: real, default: '30'}
- {id: delay_spread, label: Delay spread (s), dtype: real, default: 100e-9, hide: "${ 'none' if profile.startswith('tdl') else 'all' }"}
- {id: snr_db, label: SNR (dB), dtype: raw, default: '20'}
- {id: seed, label: Seed, dtype: int, default: '0', hide: part}

inputs:
- {domain: stream, dtype: complex}
- {id: command, domain: message, optional: true}
outputs:
- {domain: stream, dtype: complex}

asserts:
- ${ hasattr(waveform, 'n_cpp') }
- ${ speed >= 0 and delay_spread > 0 and seed >= 0 }

templates:
  imports: from gnuradio import afdm_isac
  make: >-
    afdm_isac.fading_channel(${waveform}, '${profile}', speed=${speed},
    delay_spread=${ delay_spread if profile.startswith('tdl') else None }, snr_db=${snr_db}, seed=${seed})
  callbacks:
  - set_speed(${speed})
  - set_snr_db(${snr_db})

documentation: |-
  One of 3GPP's tapped delay lines, at unit mean power, with Jakes' Doppler spectrum on each tap.

  Speed: with the waveform's carrier, it gives the largest Doppler shift.
  Delay spread: RMS, for the TDL models.
  SNR: per sample, for an input of unit power. None adds no noise.

  Speed and SNR can change while it runs, also by a message on command with speed or snr_db.

file_format: 1
