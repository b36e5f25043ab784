// Turns values into a record's octets and back, by one list of fields for both ways:
//
//   void fields(auto& archive, Thing& thing) { archive(thing.name, thing.size); }
//
// Numbers are LEB128. An optional, a string or a container has its count first. Times are relative
// to an origin and counted in a grain, both of which the record's writer and reader must agree on.
#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <ranges>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

namespace rwgate::archive {

using Instant = std::chrono::steady_clock::time_point;
using Grain = std::chrono::nanoseconds;  // What times are rounded to.

inline constexpr Grain kStoredGrain = std::chrono::microseconds(1);

template <typename T>
concept Number = std::is_integral_v<T> || std::is_enum_v<T>;

template <typename T>
concept Map = requires {
  typename T::mapped_type;
};

template <typename T>
concept Container = std::ranges::range<T> && requires(T container) {
  container.insert(container.end(), *container.begin());
};

class Writer {
 public:
  static constexpr bool kReads = false;

  explicit Writer(Instant origin = {}, Grain grain = kStoredGrain)
      : origin_(origin), grain_(grain) {}

  void operator()(const auto&... values) { (add(values), ...); }
  [[nodiscard]] const std::string& octets() const { return octets_; }

 private:
  template <Number T>
  void add(const T& value) {
    auto bits = static_cast<std::uint64_t>(value);
    for (; bits >= 0x80; bits >>= 7) {
      octets_ += static_cast<char>(bits | 0x80);
    }
    octets_ += static_cast<char>(bits);
  }

  void add(const std::string& text) {
    add(text.size());
    octets_ += text;
  }

  template <typename Count, typename Unit>
  void add(const std::chrono::duration<Count, Unit>& duration) {
    const std::int64_t count = (duration + (duration.count() < 0 ? -grain_ : grain_) / 2) / grain_;
    add(static_cast<std::uint64_t>(count) << 1 ^ static_cast<std::uint64_t>(count >> 63));
  }

  void add(const Instant& time) {
    add(time == Instant::max() ? std::nullopt : std::optional(time - origin_));
  }

  template <typename T>
  void add(const std::optional<T>& value) {
    add(value.has_value());
    if (value) {
      add(*value);
    }
  }

  template <typename T>
  void add(const std::unique_ptr<T>& value) {
    add(value != nullptr);
    if (value) {
      add(*value);
    }
  }

  template <typename Key, typename Value>
  void add(const std::pair<Key, Value>& entry) {
    add(entry.first);
    add(entry.second);
  }

  template <typename T>
  void add(const T& value) {
    if constexpr (Container<T>) {
      add(value.size());
    }
    if constexpr (std::ranges::range<T>) {
      for (const auto& item : value) {
        add(item);
      }
    } else {
      fields(*this, const_cast<T&>(value));
    }
  }

  Instant origin_;
  Grain grain_;
  std::string octets_;
};

struct Malformed : std::runtime_error {
  Malformed() : std::runtime_error("a record cannot be read") {}
};

// Throws Malformed.
class Reader {
 public:
  static constexpr bool kReads = true;

  explicit Reader(std::string_view octets, Grain grain = kStoredGrain)
      : rest_(octets), grain_(grain) {}

  void set_origin(Instant origin) { origin_ = origin; }
  void operator()(auto&... values) { (take(values), ...); }

  void expect_end() const {
    if (!rest_.empty()) {
      throw Malformed();
    }
  }

 private:
  std::uint64_t number() {
    std::uint64_t bits = 0;
    for (unsigned shift = 0; shift < 64 && !rest_.empty(); shift += 7) {
      const auto octet = static_cast<std::uint8_t>(rest_[0]);
      rest_.remove_prefix(1);
      bits |= std::uint64_t{octet & 0x7fU} << shift;
      if (octet < 0x80) {
        return bits;
      }
    }
    throw Malformed();
  }

  // Whatever is counted takes at least an octet.
  std::size_t count() {
    const std::uint64_t given = number();
    return given <= rest_.size() ? given : throw Malformed();
  }

  template <Number T>
  void take(T& value) {
    value = static_cast<T>(number());
  }

  void take(std::string& text) {
    const std::size_t size = count();
    text = rest_.substr(0, size);
    rest_.remove_prefix(size);
  }

  template <typename Count, typename Unit>
  void take(std::chrono::duration<Count, Unit>& duration) {
    const std::uint64_t bits = number();
    duration = std::chrono::duration_cast<std::chrono::duration<Count, Unit>>(
        grain_ * static_cast<std::int64_t>(bits >> 1 ^ -(bits & 1)));
  }

  void take(Instant& time) {
    std::optional<Instant::duration> offset;
    take(offset);
    time = offset ? origin_ + *offset : Instant::max();
  }

  template <typename T>
  void take(std::optional<T>& value) {
    value.reset();
    if (number() != 0) {
      take(value.emplace());
    }
  }

  template <typename T>
  void take(std::unique_ptr<T>& value) {
    value = number() == 0 ? nullptr : std::make_unique<T>();
    if (value) {
      take(*value);
    }
  }

  template <typename T>
  void take(T& value) {
    if constexpr (Map<T>) {
      value.clear();
      for (std::size_t left = count(); left > 0; --left) {
        typename T::key_type key{};
        take(key);
        take(value[std::move(key)]);
      }
    } else if constexpr (Container<T>) {
      value.clear();
      std::size_t left = count();
      if constexpr (requires { value.reserve(left); }) {
        value.reserve(left);
      }
      for (; left > 0; --left) {
        typename T::value_type item{};
        take(item);
        value.insert(value.end(), std::move(item));
      }
    } else if constexpr (std::ranges::range<T>) {
      for (auto& item : value) {
        take(item);
      }
    } else {
      fields(*this, value);
    }
  }

  std::string_view rest_;
  Grain grain_;
  Instant origin_;
};

}  // namespace rwgate::archive
