// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/attributes.h>

#ifdef gnuradio_afdm_isac_EXPORTS
#define AFDM_ISAC_API __GR_ATTR_EXPORT
#else
#define AFDM_ISAC_API __GR_ATTR_IMPORT
#endif
