// The names from net/ that nearly every line of the packet path uses.
#pragma once

#include "net/datagram.h"
#include "net/flow_key.h"
#include "net/units.h"
#include "net/wire.h"

namespace rwgate::dataplane {

namespace wire = net::wire;

using net::Datagram;
using net::Direction;
using net::Family;
using net::kCacheLine;
using net::Key;
using net::PerDirection;
using net::Time;

}  // namespace rwgate::dataplane
