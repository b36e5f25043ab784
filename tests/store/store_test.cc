#include "store/store.h"

#include <gmock/gmock.h>

#include <map>
#include <set>

#include "os/record_file.h"
#include "policy/archive.h"
#include "tests/support/folder.h"

namespace rwgate::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using Contents = std::map<std::pair<std::int64_t, std::int64_t>, std::string>;

Contents contents_of(store::Store& store) {
  Contents all;
  store.read(INT64_MIN, INT64_MAX, [&](store::Key key, std::string_view value) {
    all[{key.owner, key.part}] = value;
  });
  return all;
}

std::string complaint_about(const Folder& folder) {
  try {
    store::Store store({folder.path()});
    contents_of(store);
    return "";
  } catch (const std::exception& error) {
    return error.what();
  }
}

TEST(Store, KeepsWhatWasCommittedAndNothingElse) {
  const Folder folder;
  {
    store::Store store({folder.path()});
    store.put({-5, 0}, "");
    store.put({7, 1}, "old");
    store.put({7, 1}, "new");
    store.put({7, 2}, "gone");
    store.erase({7, 2});
    EXPECT_EQ(store.commit(), std::nullopt);
    store.erase_all(7);
  }
  store::Store store({folder.path()});
  EXPECT_EQ(contents_of(store), (Contents{{{-5, 0}, ""}, {{7, 1}, "new"}}));
}

TEST(Store, ACommitThatDoesNotFitLeavesNoPartOfItself) {
  const Folder folder;
  store::Store store({.folder = folder.path(), .largest_size = 64 << 10});
  store.put({1, 0}, "before");
  store.put({2, 0}, std::string(100'000, 'x'));
  store.put({3, 0}, "after");
  EXPECT_THAT(store.commit().value_or(""), HasSubstr("full"));
  EXPECT_EQ(contents_of(store), Contents{});
  store.put({4, 0}, "later");
  EXPECT_EQ(store.commit(), std::nullopt);
}

TEST(Store, NoDamagedOctetChangesWhatIsReadAndNoneIsWrittenOver) {
  const Folder folder;
  Contents written;
  {
    store::Store store({folder.path()});
    for (std::int64_t owner = 0; owner < 100; ++owner) {
      store.put({owner, 0}, std::string(90, static_cast<char>('a' + owner % 26)));
    }
    store.commit();
    store.synchronise();
    written = contents_of(store);
  }
  const std::string sound = folder.read("state.db");
  unsigned refused = 0;
  for (std::size_t offset = 0; offset < sound.size(); offset += offset % 4096 < 24 ? 1 : 173) {
    std::string damaged = sound;
    damaged[offset] ^= 0x21;
    folder.write("state.db", damaged);
    if (complaint_about(folder).empty()) {
      store::Store store({folder.path()});
      EXPECT_EQ(contents_of(store), written) << offset;
    } else {
      ++refused;
      EXPECT_EQ(folder.read("state.db"), damaged) << offset;
    }
  }
  EXPECT_GT(refused, 50);
}

TEST(Store, NamesTheCauseAndTheWayOut) {
  const Folder folder;
  {
    const store::Store first({folder.path()});
    EXPECT_THAT(complaint_about(folder), AllOf(HasSubstr("in use"), HasSubstr("own state_dir")));
  }
  std::string newer = folder.read("state.db");
  newer[63] = 99;  // SQLite's user_version.
  folder.write("state.db", newer);
  EXPECT_THAT(complaint_about(folder), AllOf(HasSubstr("format 99"), HasSubstr("newer release")));

  folder.write("state.db", "");
  EXPECT_THAT(complaint_about(folder), AllOf(HasSubstr("cut short"), HasSubstr("--discard-state")));
  EXPECT_TRUE(std::filesystem::exists(store::Store::set_aside(folder.path()).value()));
  EXPECT_EQ(complaint_about(folder), "");
}

TEST(Archive, ReadsWhatItWroteAndRefusesAnyPartOfIt) {
  using namespace std::chrono_literals;
  const archive::Instant origin(1h);
  auto values = std::tuple(UINT64_MAX, std::string("a\0b", 3), std::optional<bool>(false), -5ms,
                           std::set<std::uint16_t>{1, 300}, origin - 7s, archive::Instant::max());
  archive::Writer writer(origin);
  std::apply(writer, values);
  const auto read = [&](std::string_view octets) {
    decltype(values) back;
    archive::Reader reader(octets);
    reader.set_origin(origin);
    std::apply(reader, back);
    reader.expect_end();
    return back;
  };
  EXPECT_TRUE(read(writer.octets()) == values);
  for (std::size_t size = 0; size < writer.octets().size(); ++size) {
    EXPECT_THROW(read(writer.octets().substr(0, size)), archive::Malformed);
  }
  EXPECT_THROW(read(writer.octets() + 'x'), archive::Malformed);
}

TEST(RecordFile, ResumesWhereverARunDied) {
  const Folder folder;
  const std::string earlier = "{1}\n{2}\n";
  const std::string owed = "{3}\n{44}\n{5}\n";
  for (std::size_t written = 0; written <= owed.size(); ++written) {
    folder.write("log", earlier + owed.substr(0, written));
    os::RecordFile(folder / "log").resume(owed);
    EXPECT_EQ(folder.read("log"), earlier + owed) << written;
  }
  os::RecordFile(folder / "new").resume(owed);
  EXPECT_EQ(folder.read("new"), owed);
}

}  // namespace
}  // namespace rwgate::test
