// SPDX-License-Identifier: GPL-3.0-or-later
#include "radio/delay_filter.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

delay_filter::delay_filter()
    : d_fft(fft_len), d_response(fft_len), d_spectrum(fft_len), d_time(fft_len)
{
}

void delay_filter::set(const sinc_kernel::weights& weights)
{
    for (int k = 0; k < taps; k++) {
        d_time[k] = weights.values[k] / fft_len;
    }
    d_fft.forward(d_response.data(), zero_padded{ d_time.data(), 0, taps });
}

void delay_filter::operator()(gr_complex* out, const gr_complex* in, int count)
{
    for (int done = 0; done < count; done += step) {
        const int size = std::min(step, count - done);
        d_fft.forward(d_spectrum.data(), zero_padded{ in + done, 0, size + taps - 1 }, out + done);
        if (size == step) {
            d_fft.correlate(out + done, d_spectrum.data(), d_response.data(), size);
        } else { // it would write on past the end
            d_fft.correlate(d_time.data(), d_spectrum.data(), d_response.data(), size);
            std::copy_n(d_time.data(), size, out + done);
        }
    }
}

} // namespace gr::afdm_isac::kernel
