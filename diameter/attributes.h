// What the gateway knows of a subscriber and its bearer, and only passes on: user name, access ids,
// GPRS fields. They are kept encoded, which is compact and needs no field for each.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "diameter/avp.h"
#include "diameter/dictionary.h"

namespace rwgate::diameter {

class Attributes {
 public:
  Attributes() = default;
  explicit Attributes(const AvpWriter& writer) : octets_(writer.octets()) {}
  explicit Attributes(std::string octets) : octets_(std::move(octets)) {}

  [[nodiscard]] Avps avps() const { return Avps(octets_); }
  [[nodiscard]] const std::string& octets() const { return octets_; }

  // Whether `update` gives `id`, and differently.
  [[nodiscard]] bool changed_by(const Attributes& update, AvpId id) const;

  // Each id that `update` gives replaces all of ours of that id.
  void merge(const Attributes& update);

  // Those that `grammar` has a place for.
  void write(AvpWriter& writer, Grammar grammar) const;

 private:
  [[nodiscard]] std::string all(AvpId id) const;

  std::string octets_;
};

}  // namespace rwgate::diameter
