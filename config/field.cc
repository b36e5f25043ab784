#include "config/field.h"

#include <fmt/format.h>
#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <map>
#include <numeric>

#include "config/document.h"
#include "net/text.h"

namespace rwgate::config {
namespace {

std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : from) {
    std::size_t diagonal = row[0]++;
    for (std::size_t index = 1; index < row.size(); ++index) {
      const bool same = net::equal_ignoring_case({&letter, 1}, to.substr(index - 1, 1));
      const std::size_t best =
          std::min({diagonal + (same ? 0 : 1), row[index] + 1, row[index - 1] + 1});
      diagonal = std::exchange(row[index], best);
    }
  }
  return row.back();
}

// "; did you mean 'x'?", or nothing.
std::string suggestion(std::string_view word, Names names) {
  const auto distance = [&](std::string_view name) {
    return edit_distance(word.substr(0, 64), name);
  };
  const auto nearest = std::ranges::min_element(names, {}, distance);
  const bool is_near = nearest != names.end() &&
                       distance(*nearest) <= std::max<std::size_t>(2, nearest->size() / 3) &&
                       distance(*nearest) < nearest->size();
  return is_near ? fmt::format("; did you mean '{}'?", *nearest) : "";
}

std::string one_of(Names names) {
  return fmt::format("one of {}", fmt::join(names, ", "));
}

int line_of(const YAML::Node& node, int otherwise) {
  // An empty value is marked where the next one begins.
  return node.IsNull() || node.Mark().is_null() ? otherwise : node.Mark().line + 1;
}

std::string describe(const YAML::Node& node) {
  switch (node.Type()) {
    case YAML::NodeType::Scalar:
      return net::quote(node.Scalar());
    case YAML::NodeType::Sequence:
      return node.size() == 0 ? "an empty list" : "a list";
    case YAML::NodeType::Map:
      return "a mapping";
    default:
      return "nothing";
  }
}

}  // namespace

Field::Field(const YAML::Node& node, std::string file, std::string path, int line)
    : node_(std::make_shared<YAML::Node>(node)),
      file_(std::move(file)),
      path_(std::move(path)),
      line_(line) {}

Field Field::load(const std::string& path) {
  return from_text(read_text_file(path), path);
}

Field Field::from_text(const std::string& text, const std::string& file) {
  const YAML::Node root = parse_document(text, file);
  return {root, file, "", line_of(root, 1)};
}

Mapping Field::mapping(std::initializer_list<std::string_view> keys) const {
  return mapping(Names(keys.begin(), keys.size()));
}

Mapping Field::mapping(Names keys) const {
  if (!node_->IsMap() && !node_->IsNull()) {
    fail_expecting(fmt::format("a mapping with the keys {}", fmt::join(keys, ", ")));
  }
  Mapping mapping(*this);
  for (auto& [key, value] : entries()) {
    std::string name = key.text();
    if (std::ranges::find(keys, name) == keys.end()) {
      const std::string near = suggestion(name, keys);
      key.fail("unknown key" + (near.empty() ? "; expected " + one_of(keys) : near));
    }
    mapping.fields_.emplace_back(std::move(name), std::move(value));
  }
  return mapping;
}

std::vector<std::pair<Field, Field>> Field::entries() const {
  if (!node_->IsMap() && !node_->IsNull()) {
    fail_expecting("a mapping");
  }
  std::vector<std::pair<Field, Field>> entries;
  std::map<std::string, int> first_lines;
  for (const auto& entry : *node_) {
    const int line = line_of(entry.first, line_);
    const std::string name = Field(entry.first, file_, path_, line).text("a key");
    const std::string path = path_ + (path_.empty() ? "" : ".") + net::printable(name);
    const Field key(entry.first, file_, path, line);
    if (const auto [first, is_new] = first_lines.emplace(name, line); !is_new) {
      key.fail(fmt::format("given twice; it is also on line {}", first->second));
    }
    entries.emplace_back(key, Field(entry.second, file_, path, line));
  }
  return entries;
}

std::string Field::fingerprint() const {
  if (node_->IsScalar() || node_->IsNull()) {
    return fmt::format("{}:{}", node_->Scalar().size(), node_->Scalar());
  }
  std::vector<std::string> parts;
  if (node_->IsMap()) {
    for (const auto& [key, value] : entries()) {
      parts.push_back(key.fingerprint() + value.fingerprint());
    }
    std::ranges::sort(parts);
  } else {
    std::ranges::transform(items(), std::back_inserter(parts), &Field::fingerprint);
  }
  return fmt::format("({})", fmt::join(parts, ""));
}

std::vector<Field> Field::items() const {
  if (node_->IsNull()) {
    fail_expecting("a list");
  }
  if (!node_->IsSequence()) {
    return {*this};
  }
  std::vector<Field> items;
  for (const YAML::Node& item : *node_) {
    items.push_back(
        {item, file_, fmt::format("{}[{}]", path_, items.size()), line_of(item, line_)});
  }
  return items;
}

std::string Field::text(std::string_view expected) const {
  if (!node_->IsScalar() || node_->Scalar().empty() ||
      node_->Scalar().find('\0') != std::string::npos) {
    fail_expecting(expected);
  }
  return node_->Scalar();
}

bool Field::boolean() const {
  bool value = false;
  if (!YAML::convert<bool>::decode(*node_, value)) {
    fail_expecting("true or false");
  }
  return value;
}

std::size_t Field::choice(Names names) const {
  const std::string word = text(one_of(names));
  const auto found = std::ranges::find_if(
      names, [&](std::string_view name) { return net::equal_ignoring_case(name, word); });
  if (found == names.end()) {
    fail_expecting(one_of(names), suggestion(word, names));
  }
  return found - names.begin();
}

std::uint64_t Field::integer_between(std::uint64_t min, std::uint64_t max) const {
  return parsed(fmt::format("a whole number from {} to {}", min, max), [&](std::string word) {
    std::erase(word, '_');  // As in 1_000_000.
    const auto value = net::parse_decimal(word, max);
    return value >= min ? value : std::nullopt;
  });
}

void Field::fail(std::string_view problem) const {
  const std::string place = file_.empty() ? "" : fmt::format("{}:{}: ", file_, line_);
  throw Error(fmt::format("{}{}{}{}", place, path_, path_.empty() ? "" : ": ", problem));
}

void Field::fail_expecting(std::string_view expected, std::string_view advice) const {
  fail(fmt::format("expected {}, found {}{}", expected, describe(*node_), advice));
}

Field Mapping::required(std::string_view key) const {
  const auto field = optional(key);
  if (!field) {
    self_.fail(fmt::format("expected the key '{}'", key));
  }
  return *field;
}

std::optional<Field> Mapping::optional(std::string_view key) const {
  const auto found = std::ranges::find(fields_, key, &std::pair<std::string, Field>::first);
  return found == fields_.end() ? std::nullopt : std::optional(found->second);
}

std::vector<Field> Mapping::items(std::string_view key) const {
  const auto field = optional(key);
  return field ? field->items() : std::vector<Field>{};
}

std::vector<std::pair<Field, Field>> Mapping::entries(std::string_view key) const {
  const auto field = optional(key);
  return field ? field->entries() : std::vector<std::pair<Field, Field>>{};
}

Mapping Mapping::section(std::string_view key, std::initializer_list<std::string_view> keys) const {
  const auto field = optional(key);
  return field ? field->mapping(keys) : Mapping(self_);
}

std::pair<std::size_t, Field> Mapping::exactly_one(Names keys) const {
  const auto is_given = [&](std::string_view key) { return optional(key).has_value(); };
  if (std::ranges::count_if(keys, is_given) != 1) {
    self_.fail(fmt::format("expected exactly {}", one_of(keys)));
  }
  const auto key = std::ranges::find_if(keys, is_given);
  return {key - keys.begin(), required(*key)};
}

}  // namespace rwgate::config
