#include "config/document.h"

#include <fmt/core.h>
#include <yaml-cpp/eventhandler.h>

#include <optional>
#include <sstream>

#include "config/text_file.h"
#include "net/text.h"

namespace rwgate::config {
namespace {

// The parser's own words for these point somewhere else, or nowhere.
void refuse_deceptive_indentation(std::string_view text, const std::string& file) {
  constexpr std::string_view kNoBreakSpace = "\xc2\xa0";
  for (int line = 1; !text.empty(); ++line) {
    const std::string_view content = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(content.size() + 1, text.size()));
    const std::size_t start = content.find_first_not_of(" \t");
    if (start == std::string_view::npos || content[start] == '#') {
      continue;
    }
    if (content.find('\t') < start) {
      throw Error(fmt::format("{}:{}: indented with a tab; YAML needs spaces", file, line));
    }
    if (content.substr(start).starts_with(kNoBreakSpace)) {
      throw Error(
          fmt::format("{}:{}: indented with no-break spaces; YAML needs plain ones", file, line));
    }
  }
}

// Notes the first value of a document.
struct FirstValue final : YAML::EventHandler {
  using Mark = const YAML::Mark&;
  using Text = const std::string&;
  using Style = YAML::EmitterStyle::value;

  void OnDocumentStart(Mark /*mark*/) override {}
  void OnDocumentEnd() override {}
  void OnNull(Mark /*mark*/, YAML::anchor_t /*anchor*/) override {}
  void OnAlias(Mark /*mark*/, YAML::anchor_t /*anchor*/) override {}
  void OnScalar(Mark mark, Text /*tag*/, YAML::anchor_t /*anchor*/, Text /*value*/) override {
    line = line.value_or(mark.line + 1);
  }
  void OnSequenceStart(Mark /*mark*/, Text /*tag*/, YAML::anchor_t /*anchor*/,
                       Style /*style*/) override {}
  void OnSequenceEnd() override {}
  void OnMapStart(Mark /*mark*/, Text /*tag*/, YAML::anchor_t /*anchor*/,
                  Style /*style*/) override {}
  void OnMapEnd() override {}

  std::optional<int> line;
};

// YAML::Load() ignores what follows the first document, and LoadAll() never ends on a stray comma.
void refuse_second_document(const std::string& text, const std::string& file) {
  std::istringstream stream(text);
  YAML::Parser parser(stream);
  FirstValue first;
  FirstValue second;
  if (parser.HandleNextDocument(first) && parser.HandleNextDocument(second) && second.line) {
    throw Error(
        fmt::format("{}:{}: this starts a second YAML document; check its indentation, "
                    "or remove the '---' above it",
                    file, *second.line));
  }
}

}  // namespace

YAML::Node parse_document(const std::string& text, const std::string& file) {
  refuse_deceptive_indentation(text, file);
  try {
    refuse_second_document(text, file);
    return YAML::Load(text);
  } catch (const YAML::Exception& error) {
    throw Error(fmt::format("{}:{}: not valid YAML: {}", file, error.mark.line + 1,
                            net::printable(error.msg)));
  }
}

}  // namespace rwgate::config
