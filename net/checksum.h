// The Internet checksum (RFC 1071), and its incremental update (RFC 1624).
#pragma once

#include <cstdint>
#include <cstring>
#include <span>

#include "net/wire.h"

namespace rwgate::net {

// The sum does not care for byte order, so words are added as they lie in memory.
class Checksum {
 public:
  Checksum() = default;

  // Resumes the sum that gave `field`.
  static Checksum of_field(wire::Be16 field) { return Checksum().remove(field); }

  // Every part but the last must have an even length.
  Checksum& add(std::span<const std::uint8_t> bytes) {
    std::uint32_t word = 0;
    for (; bytes.size() >= sizeof word; bytes = bytes.subspan(sizeof word)) {
      std::memcpy(&word, bytes.data(), sizeof word);
      sum_ += word;
    }
    for (std::size_t index = 0; index < bytes.size(); ++index) {
      sum_ += std::uint32_t{bytes[index]} << index * 8;
    }
    return *this;
  }

  Checksum& add(wire::Be16 word) {
    sum_ += std::bit_cast<std::uint16_t>(word);
    return *this;
  }

  Checksum& add(const Checksum& other) {
    sum_ += other.sum_;
    return *this;
  }

  template <std::size_t Size>
  Checksum& remove(const std::array<std::uint8_t, Size>& address) {
    for (const std::uint32_t word : std::bit_cast<std::array<std::uint32_t, Size / 4>>(address)) {
      sum_ += ~word;
    }
    return *this;
  }

  Checksum& remove(wire::Be16 word) {
    sum_ += static_cast<std::uint16_t>(~std::bit_cast<std::uint16_t>(word));
    return *this;
  }

  // What goes into a header's checksum field.
  [[nodiscard]] wire::Be16 field() const {
    return std::bit_cast<wire::Be16>(static_cast<std::uint16_t>(~folded()));
  }

  // The same for UDP, where zero means that there is no checksum.
  [[nodiscard]] wire::Be16 nonzero_field() const {
    return folded() == 0xffff ? wire::Be16(0xffff) : field();
  }

  // For a sum that took in the checksum field too.
  [[nodiscard]] bool is_valid() const { return folded() == 0xffff; }

 private:
  // Adding a number to its own rotation leaves the sum of its halves, with the carry, on top.
  [[nodiscard]] std::uint16_t folded() const {
    const auto half = static_cast<std::uint32_t>((sum_ + std::rotr(sum_, 32)) >> 32);
    return static_cast<std::uint16_t>((half + std::rotr(half, 16)) >> 16);
  }

  std::uint64_t sum_ = 0;
};

}  // namespace rwgate::net
