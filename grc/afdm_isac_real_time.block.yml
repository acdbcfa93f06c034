id: afdm_isac_real_time
label: AFDM Real Time
category: '[AFDM ISAC]'
flags: [python, throttle]

parameters:
- {id: waveform, label: Waveform, dtype: raw, default: waveform}
- {id: speed, label: Speed, dtype: real, default: '1', hide: "${ 'part' if speed == 1 else 'none' }"}

inputs:
- {domain: stream, dtype: complex}
- {id: command, domain: message, optional: true}
outputs:
- {domain: stream, dtype: complex}

asserts:
- ${ hasattr(waveform, 'n_cpp') }
- ${ speed > 0 }

templates:
  imports: from gnuradio import afdm_isac
  make: afdm_isac.real_time(${waveform}, ${speed})
  callbacks:
  - set_speed(${speed})

documentation: |-
  Gives a simulation or a recording the pace of a radio. Unlike a Throttle, it can pause, and does not race to make up for lost time. Never put it in a radio's stream.

  Speed: 1 is the waveform's sample rate, and 0.25 is slow motion.

  command takes speed and paused. Wired to the live view, it lets Pause hold the stream.

file_format: 1
