// Writes a flow's frames: 64 octets on the wire, or for IPv6 the 66 that its headers take.
#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "tests/bench/workloads.h"

namespace rwgate::bench {

inline constexpr std::size_t kLongestFrame = 64;

// Returns the part of `room` that it has filled. The checksums are real.
std::span<std::uint8_t> write_frame(std::span<std::uint8_t> room, const Probe& probe,
                                    net::Direction direction, net::Dscp mark = {});

// Makes an IPv4 frame one hop older.
void count_hop(std::span<std::uint8_t> frame);

}  // namespace rwgate::bench
