// Where frames go after the pipeline. It is called a few times for each burst, not for each frame.
#pragma once

#include <span>

#include "net/units.h"

struct rte_mbuf;

namespace rwgate::dataplane {

class Egress {
 public:
  Egress() = default;
  Egress(const Egress&) = delete;
  Egress& operator=(const Egress&) = delete;
  virtual ~Egress() = default;

  // These take the frames, at most kMaxBurst. forward() returns how many left.
  virtual std::size_t forward(net::Direction direction, std::span<rte_mbuf*> frames) = 0;
  virtual void discard(std::span<rte_mbuf*> frames) = 0;

  // An empty buffer as large as `model`'s, for a frame that the pipeline makes. May be null.
  virtual rte_mbuf* allocate_like(const rte_mbuf& model) = 0;
};

}  // namespace rwgate::dataplane
