// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels are linked in with their symbols hidden, so the library's own sources export this.
#include "sensing/estimator.h"

namespace gr::afdm_isac {

std::unique_ptr<estimator> estimator::make(const waveform& wf, const sensing_options& options)
{
    return std::make_unique<kernel::staged_estimator>(wf, options);
}

} // namespace gr::afdm_isac
