// Reads AVPs in place, and writes them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "diameter/codes.h"
#include "net/address.h"

namespace rwgate::diameter {

std::uint32_t read_u32(std::string_view octets, std::size_t offset = 0);
void write_u32(char* destination, std::uint32_t value);

// The value of an AVP of type Address.
std::string encode_address(const net::Address& address);

class Avps;

// A view into a message.
struct Avp {
  static constexpr std::size_t kHeaderSize = 8;
  static constexpr std::uint32_t kVendorBit = 0x8000'0000;
  static constexpr std::uint32_t kMandatoryBit = 0x4000'0000;
  static constexpr std::uint32_t kLengthMask = 0x00ff'ffff;

  AvpId id;
  bool mandatory = false;
  std::string_view value;
  std::string_view encoded;  // With its header, without padding.

  // Empty if `octets` does not begin with a whole AVP.
  static std::optional<Avp> read(std::string_view octets);

  [[nodiscard]] std::optional<std::uint32_t> number() const;
  [[nodiscard]] std::optional<std::uint64_t> number64() const;
  [[nodiscard]] Avps members() const;
};

// The AVPs of a message or a group. Safe on any input: the sequence ends at the first broken one.
class Avps {
 public:
  struct End {};

  class Iterator {
   public:
    explicit Iterator(std::string_view octets) : rest_(octets), current_(Avp::read(octets)) {}

    const Avp& operator*() const { return *current_; }
    Iterator& operator++();
    bool operator==(End /*end*/) const { return !current_; }
    [[nodiscard]] std::string_view rest() const { return rest_; }

   private:
    std::string_view rest_;
    std::optional<Avp> current_;
  };

  Avps() = default;
  explicit Avps(std::string_view octets) : octets_(octets) {}

  [[nodiscard]] Iterator begin() const { return Iterator(octets_); }
  [[nodiscard]] static End end() { return {}; }

  // What is left from the first broken AVP on.
  [[nodiscard]] std::string_view broken_tail() const;

  // These take the first AVP of that id.
  [[nodiscard]] std::optional<Avp> find(AvpId id) const;
  [[nodiscard]] std::optional<std::uint32_t> number(AvpId id) const;
  [[nodiscard]] std::optional<std::string_view> text(AvpId id) const;
  [[nodiscard]] Avps group(AvpId id) const;  // Empty if there is none.

  // For a number, an enumeration, or a unit that wraps one.
  template <typename T>
  [[nodiscard]] std::optional<T> as(AvpId id) const {
    const auto value = number(id);
    if constexpr (std::is_class_v<T>) {
      return value ? std::optional(T{*value}) : std::nullopt;
    } else {
      return value ? std::optional(static_cast<T>(*value)) : std::nullopt;
    }
  }

 private:
  std::string_view octets_;
};

// Flags come from the dictionary.
class AvpWriter {
 public:
  void add(AvpId id, std::string_view value);
  void add(AvpId id, std::uint32_t value);
  void add_unsigned64(AvpId id, std::uint64_t value);
  void add_encoded(std::string_view avp);

  template <typename Enum>
  requires std::is_enum_v<Enum>
  void add(AvpId id, Enum value) { add(id, static_cast<std::uint32_t>(value)); }

  template <typename T>
  void add(AvpId id, const std::optional<T>& value) {
    if (value) {
      add(id, *value);
    }
  }

  template <typename AddMembers>
  void add_group(AvpId id, AddMembers add_members) {
    const std::size_t start = open(id);
    add_members();
    close(start);
  }

  [[nodiscard]] const std::string& octets() const { return octets_; }

 private:
  std::size_t open(AvpId id);
  void close(std::size_t start);
  void append(std::uint32_t word);
  void pad();

  std::string octets_;
};

}  // namespace rwgate::diameter
