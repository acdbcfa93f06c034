id: afdm_isac_waveform
label: AFDM Waveform
category: '[AFDM ISAC]'
flags: [show_id, python]

parameters:
- id: preset
  label: Preset
  dtype: enum
  default: afdm
  options: [afdm, ofdm, ocdm, lfm, single_carrier, profile]
  option_labels: [AFDM, OFDM, OCDM, LFM, Single carrier, From a profile]
- id: profile
  label: Profile
  dtype: file_open
  default: paper
  hide: ${ 'none' if preset == 'profile' else 'all' }
- id: n
  label: Subcarriers
  dtype: int
  default: '2560'
  hide: ${ 'all' if preset in ('profile', 'single_carrier') else 'none' }
- id: n_cpp
  label: Prefix
  dtype: int
  default: '288'
  hide: ${ 'all' if preset in ('profile', 'single_carrier') else 'none' }
- id: n_sym
  label: Symbols
  dtype: int
  default: '32'
  hide: ${ 'all' if preset == 'profile' else 'none' }
- id: c1
  label: c1
  dtype: real
  default: 13/5120
  hide: ${ 'none' if preset == 'afdm' else 'all' }
- id: c2
  label: c2
  dtype: real
  default: '0'
  hide: ${ 'none' if preset == 'afdm' else 'all' }
- id: bandwidth
  label: Bandwidth (Hz)
  dtype: real
  default: 122.88e6
  hide: ${ 'all' if preset == 'profile' else 'none' }
- id: carrier_freq
  label: Carrier (Hz)
  dtype: real
  default: 24e9
  hide: ${ 'all' if preset == 'profile' else 'none' }
- id: oversampling
  label: Oversampling
  dtype: real
  default: '1'
  hide: ${ 'all' if preset == 'profile' else 'part' }

value: >-
  ${ afdm_isac.load_profile(profile).waveform if preset == 'profile' else
  afdm_isac.Waveform.preset(preset, n=n, n_cpp=n_cpp, n_sym=n_sym, c1=c1, c2=c2,
  bandwidth=bandwidth, carrier_freq=carrier_freq, oversampling=oversampling) }

templates:
  imports: from gnuradio import afdm_isac
  var_make: |-
    % if preset == 'profile':
    self.${id} = ${id} = afdm_isac.load_profile(${profile}).waveform
    % else:
    self.${id} = ${id} = afdm_isac.Waveform.preset('${preset}', n=${n}, n_cpp=${n_cpp}, n_sym=${n_sym}, c1=${c1}, c2=${c2}, bandwidth=${bandwidth}, carrier_freq=${carrier_freq}, oversampling=${oversampling})
    % endif

documentation: |-
  The frame's parameters, as a variable that the other AFDM blocks refer to.

  A frame has n_sym symbols of n subcarriers, each behind a prefix that sets the longest range. Oversampling must keep n and the prefix whole numbers. A profile is a built-in name, such as paper, or a TOML file.

  Other blocks can use its properties: waveform.sample_rate, waveform.frame_len, waveform.n and so on. For LFM, feed the modulator waveform.lfm_symbols().ravel(). Single carrier has no prefix, so give the sensing block a maximum delay.

file_format: 1
