// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

//! Calls of operator new so far, on any thread.
long allocations();
