#include "diameter/avp.h"

#include <arpa/inet.h>

#include <algorithm>
#include <cstring>

#include "diameter/application.h"

namespace rwgate::diameter {
namespace {

constexpr std::size_t kWord = 4;

std::size_t padded(std::size_t length) {
  return (length + kWord - 1) / kWord * kWord;
}

}  // namespace

std::uint32_t read_u32(std::string_view octets, std::size_t offset) {
  std::uint32_t word = 0;
  std::memcpy(&word, octets.data() + offset, sizeof word);
  return ntohl(word);
}

void write_u32(char* destination, std::uint32_t value) {
  const std::uint32_t word = htonl(value);
  std::memcpy(destination, &word, sizeof word);
}

std::string encode_address(const net::Address& address) {
  std::string value{'\0', address.family == net::Family::kIpv4 ? '\1' : '\2'};
  return value.append(address.as_octets());
}

std::optional<Avp> Avp::read(std::string_view octets) {
  if (octets.size() < kHeaderSize) {
    return std::nullopt;
  }
  const std::uint32_t flags_and_length = read_u32(octets, kWord);
  const bool has_vendor = (flags_and_length & kVendorBit) != 0;
  const std::size_t header = kHeaderSize + (has_vendor ? kWord : 0);
  const std::size_t length = flags_and_length & kLengthMask;
  if (length < header || length > octets.size()) {
    return std::nullopt;
  }
  return Avp{
      .id = {read_u32(octets), has_vendor ? read_u32(octets, kHeaderSize) : 0},
      .mandatory = (flags_and_length & kMandatoryBit) != 0,
      .value = octets.substr(header, length - header),
      .encoded = octets.substr(0, length),
  };
}

std::optional<std::uint32_t> Avp::number() const {
  return value.size() == kWord ? std::optional(read_u32(value)) : std::nullopt;
}

std::optional<std::uint64_t> Avp::number64() const {
  return value.size() == 8
             ? std::optional(std::uint64_t{read_u32(value)} << 32 | read_u32(value, 4))
             : std::nullopt;
}

Avps Avp::members() const {
  return Avps(value);
}

Avps::Iterator& Avps::Iterator::operator++() {
  rest_.remove_prefix(std::min(padded(current_->encoded.size()), rest_.size()));
  current_ = Avp::read(rest_);
  return *this;
}

std::string_view Avps::broken_tail() const {
  Iterator position = begin();
  while (position != end()) {
    ++position;
  }
  return position.rest();
}

std::optional<Avp> Avps::find(AvpId id) const {
  for (const Avp& avp : *this) {
    if (avp.id == id) {
      return avp;
    }
  }
  return std::nullopt;
}

std::optional<std::uint32_t> Avps::number(AvpId id) const {
  const auto avp = find(id);
  return avp ? avp->number() : std::nullopt;
}

std::optional<std::string_view> Avps::text(AvpId id) const {
  const auto avp = find(id);
  return avp ? std::optional(avp->value) : std::nullopt;
}

Avps Avps::group(AvpId id) const {
  return Avps(text(id).value_or(""));
}

void AvpWriter::add(AvpId id, std::string_view value) {
  add_group(id, [&] { octets_ += value; });
}

void AvpWriter::add(AvpId id, std::uint32_t value) {
  add_group(id, [&] { append(value); });
}

void AvpWriter::add_unsigned64(AvpId id, std::uint64_t value) {
  add_group(id, [&] {
    append(static_cast<std::uint32_t>(value >> 32));
    append(static_cast<std::uint32_t>(value));
  });
}

void AvpWriter::add_encoded(std::string_view avp) {
  octets_ += avp;
  pad();
}

std::size_t AvpWriter::open(AvpId id) {
  const AvpDefinition* const definition = find_avp(id);
  const bool mandatory = definition != nullptr && definition->mandatory;
  const std::size_t start = octets_.size();
  append(id.code);
  append((id.vendor != 0 ? Avp::kVendorBit : 0) | (mandatory ? Avp::kMandatoryBit : 0));
  if (id.vendor != 0) {
    append(id.vendor);
  }
  return start;
}

void AvpWriter::close(std::size_t start) {
  const auto length = static_cast<std::uint32_t>(octets_.size() - start);
  write_u32(&octets_[start + kWord], read_u32(octets_, start + kWord) | length);
  pad();
}

void AvpWriter::append(std::uint32_t word) {
  octets_.resize(octets_.size() + kWord);
  write_u32(&octets_[octets_.size() - kWord], word);
}

void AvpWriter::pad() {
  octets_.resize(padded(octets_.size()));
}

}  // namespace rwgate::diameter
