// Strict reading of YAML. Whatever is wrong throws a config::Error that gives the file, the line,
// the key and what was expected.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "config/text_file.h"

namespace YAML {  // NOLINT(readability-identifier-naming)
class Node;
}

namespace rwgate::config {

class Mapping;
using Names = std::span<const std::string_view>;

// A value, and where it stands.
class Field {
 public:
  static Field load(const std::string& path);
  // Errors name `file`, or with none only the key.
  static Field from_text(const std::string& text, const std::string& file);

  // Any other key, or one that is given twice, is an error.
  [[nodiscard]] Mapping mapping(Names keys) const;
  [[nodiscard]] Mapping mapping(std::initializer_list<std::string_view> keys) const;

  // For a mapping whose keys are the user's own.
  [[nodiscard]] std::vector<std::pair<Field, Field>> entries() const;

  // A lone value counts as a list of one.
  [[nodiscard]] std::vector<Field> items() const;

  [[nodiscard]] std::string text(std::string_view expected = "some text") const;
  [[nodiscard]] bool boolean() const;
  [[nodiscard]] std::size_t choice(Names names) const;  // The position among `names`.

  template <typename T>
  [[nodiscard]] T integer(T min, T max) const {
    return static_cast<T>(integer_between(min, max));
  }

  // `parse` returns an optional.
  template <typename Parse>
  auto parsed(std::string_view expected, Parse parse) const {
    auto value = parse(text(expected));
    if (!value) {
      fail_expecting(expected);
    }
    return *value;
  }

  // Equal for two values that differ only in layout, quoting and comments.
  [[nodiscard]] std::string fingerprint() const;

  [[noreturn]] void fail(std::string_view problem) const;
  [[noreturn]] void fail_expecting(std::string_view expected, std::string_view advice = "") const;

 private:
  Field(const YAML::Node& node, std::string file, std::string path, int line);

  [[nodiscard]] std::uint64_t integer_between(std::uint64_t min, std::uint64_t max) const;

  std::shared_ptr<const YAML::Node> node_;
  std::string file_;
  std::string path_;  // As in diameter.peers[0].port
  int line_;
};

class Mapping {
 public:
  [[nodiscard]] Field required(std::string_view key) const;
  [[nodiscard]] std::optional<Field> optional(std::string_view key) const;

  // These are empty if the key is absent.
  [[nodiscard]] std::vector<Field> items(std::string_view key) const;
  [[nodiscard]] std::vector<std::pair<Field, Field>> entries(std::string_view key) const;
  [[nodiscard]] Mapping section(std::string_view key,
                                std::initializer_list<std::string_view> keys) const;

  // Which one of `keys` is given, and its value.
  [[nodiscard]] std::pair<std::size_t, Field> exactly_one(Names keys) const;

  // Leaves `destination` at its default if the key is absent.
  template <typename T, typename Read>
  void read(std::string_view key, T& destination, Read read_value) const {
    if (const auto field = optional(key)) {
      destination = read_value(*field);
    }
  }

 private:
  friend class Field;
  explicit Mapping(Field self) : self_(std::move(self)) {}

  Field self_;
  std::vector<std::pair<std::string, Field>> fields_;
};

// Readers for Mapping::read().
template <typename T>
auto integer(T min, T max) {
  return [=](const Field& field) { return field.integer<T>(min, max); };
}

template <typename Enum>
auto choice(Names names) {
  return [=](const Field& field) { return static_cast<Enum>(field.choice(names)); };
}

inline bool boolean(const Field& field) {
  return field.boolean();
}

inline std::string text(const Field& field) {
  return field.text();
}

}  // namespace rwgate::config
