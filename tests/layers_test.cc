// Keeps the layers of docs/architecture.md. All headers share one include path, so the linker
// cannot.
#include <gmock/gmock.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <fstream>
#include <map>
#include <set>
#include <string>
#include <string_view>
#include <utility>

namespace rwgate::test {
namespace {

namespace fs = std::filesystem;
using testing::IsEmpty;

using Include = std::pair<std::string, std::string>;  // A file, and a header that it names.

// A folder may also use whatever these may.
const std::map<std::string, std::set<std::string>> kMayUse{
    {"net", {}},
    {"nat", {"net"}},
    {"policy", {"nat"}},
    {"os", {"net"}},
    {"store", {"os"}},
    {"config", {"policy"}},
    {"diameter", {"os"}},
    {"session", {"diameter", "policy", "store"}},
    {"pcc", {"session"}},
    {"rw", {"pcc"}},
    {"gx", {"pcc"}},
    {"reservation", {"session"}},
    {"dataplane", {"os", "policy"}},
    {"agent", {"config", "dataplane", "gx", "reservation", "rw"}},
    {"tools", {"agent"}},
};

struct Library {
  std::string_view header_prefix;
  std::string_view folder;  // The only one that sees it.
};

constexpr auto kLibraries = std::to_array<Library>({
    {"rte_", "dataplane/"},
    {"dataplane/io/mbuf.h", "dataplane/"},
    {"freeDiameter/", "diameter/stack/"},
    {"diameter/stack/free_diameter.h", "diameter/stack/"},
    {"diameter/stack/internals.h", "diameter/stack/"},
});

std::string folder_of(const std::string& path) {
  return path.substr(0, path.find('/'));
}

bool is_source(const fs::path& path) {
  return path.extension() == ".h" || path.extension() == ".cc";
}

bool may_use(const std::string& folder, const std::string& other) {
  return folder == other || std::ranges::any_of(kMayUse.at(folder), [&](const std::string& lower) {
           return may_use(lower, other);
         });
}

// `header` is as written, with its quotes or angle brackets.
bool is_allowed(const std::string& file, const std::string& header) {
  const std::string path = header.substr(1, header.size() - 2);
  for (const Library& library : kLibraries) {
    if (path.starts_with(library.header_prefix) && !file.starts_with(library.folder)) {
      return false;
    }
  }
  const bool is_ours = header.front() == '"' || fs::exists(fs::path(RWGATE_SOURCE_DIR) / path);
  return !is_ours ||
         (path.find("..") == std::string::npos && may_use(folder_of(file), folder_of(path)));
}

void add_violations(const std::string& file, std::set<Include>& violations) {
  std::ifstream source(fs::path(RWGATE_SOURCE_DIR) / file);
  for (std::string line; std::getline(source, line);) {
    if (!line.starts_with("#include")) {
      continue;
    }
    const std::size_t first = line.find_first_of("\"<");
    const std::size_t last = line.find_first_of("\">", first + 1);
    if (!is_allowed(file, line.substr(first, last - first + 1))) {
      violations.emplace(file, line.substr(first + 1, last - first - 1));
    }
  }
}

std::set<Include> violations() {
  const fs::path root = RWGATE_SOURCE_DIR;
  std::set<Include> found;
  for (const auto& [folder, lower] : kMayUse) {
    for (const fs::path& path : fs::recursive_directory_iterator(root / folder)) {
      if (is_source(path)) {
        add_violations(path.lexically_relative(root), found);
      }
    }
  }
  return found;
}

TEST(Layers, IncludesPointDownwards) {
  EXPECT_THAT(violations(), IsEmpty());
}

TEST(Layers, EveryFolderOfCodeHasALayer) {
  for (const fs::path& folder : fs::directory_iterator(RWGATE_SOURCE_DIR)) {
    const std::string name = folder.filename();
    if (fs::exists(folder / "CMakeLists.txt") && name != "tests" && name != "packaging") {
      EXPECT_TRUE(kMayUse.contains(name)) << name;
    }
  }
}

TEST(Layers, WrongIncludesAreRecognised) {
  EXPECT_TRUE(is_allowed("rw/push.cc", "\"net/text.h\""));
  EXPECT_TRUE(is_allowed("os/socket.cc", "<net/if.h>"));
  EXPECT_FALSE(is_allowed("nat/latch.h", "\"policy/rule.h\""));
  EXPECT_FALSE(is_allowed("nat/latch.h", "<policy/rule.h>"));
  EXPECT_FALSE(is_allowed("nat/latch.h", "\"net/../policy/rule.h\""));
  EXPECT_FALSE(is_allowed("agent/daemon.cc", "<rte_mbuf.h>"));
  EXPECT_FALSE(is_allowed("rw/push.cc", "<freeDiameter/libfdcore.h>"));
}

}  // namespace
}  // namespace rwgate::test
