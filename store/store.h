// Records that outlive the process: one SQLite table in WAL mode, in a folder that we hold locked.
//
// A record has an owner and a part. An owner's records lie side by side, so a change to a session
// and its rules writes one page. Each carries a checksum, which SQLite's own pages lack.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

#include "os/descriptor.h"
#include "store/mark.h"
#include "store/reserve.h"

struct sqlite3;
struct sqlite3_stmt;

namespace rwgate::store {

inline constexpr int kFormat = 3;
inline constexpr std::string_view kUnknownBoot = "unknown";

// Starting again will not help. The message names the way out.
struct Unusable : std::runtime_error {
  using std::runtime_error::runtime_error;
};

struct Settings {
  std::string folder;
  bool survives_power_loss = false;
  std::uint64_t largest_size = std::uint64_t{4} << 30;
  std::string boot;           // Tells this run of the machine from others.
  bool accepts_loss = false;  // Of commits that the mark knows of.
};

struct Key {
  std::int64_t owner;
  std::int64_t part;
};

class Store {
 public:
  using Visit = std::function<void(Key key, std::string_view value)>;

  // Makes one if there is none. It changes nothing in one that it cannot use.
  explicit Store(Settings settings);

  static bool exists_in(const std::string& folder);

  // Moves the folder's store out of the way, and returns its new path. Empty if there is none.
  static std::optional<std::string> set_aside(const std::string& folder);

  // In the order of keys. These throw Unusable.
  void read(std::int64_t first_owner, std::int64_t last_owner, const Visit& visit);
  [[noreturn]] void fail_as_damaged(std::string_view sign) const;

  // All changes since the last commit() last, or none. It returns what went wrong, if anything.
  void put(Key key, std::string_view value);
  void erase(Key key) { erase_between(key.owner, key.part, key.part); }
  void erase_between(std::int64_t owner, std::int64_t first_part, std::int64_t last_part);
  void erase_all(std::int64_t owner) { erase_between(owner, 0, INT64_MAX); }
  std::optional<std::string> commit();

  // Between these two, commits may use the room that is held back on the disk and within the size.
  void open_reserve();
  void close_reserve();
  // Takes that room on the disk, as far as it is free.
  void refill_reserve() { reserve_.fill(); }

  // Begins the change to kFormat, and visits each record once, so that it can be put anew. The
  // change may pass the store's size, since an older store may be full. It ends with the third
  // call. These throw, and the store then keeps its old format.
  void upgrade(const Visit& visit);
  void require_upgrade_to_fit() const;
  void finish_upgrade();

  // Brings all commits onto the disk itself, as far as there is room.
  void synchronise();

  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] const Settings& settings() const { return settings_; }
  [[nodiscard]] int format() const { return format_; }
  [[nodiscard]] bool lacks_commits() const { return lacks_commits_; }
  Mark& mark() { return mark_; }

 private:
  using Statement = std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)>;

  void check();
  bool limit_size(std::uint64_t size);
  [[nodiscard]] std::uint64_t ordinary_size() const;
  std::uint64_t size_by(const std::string& pragma);
  void require(int result) const;
  Statement prepare(const char* sql);
  std::string ask(const std::string& sql);
  void change(const Statement& statement);
  void run(const Statement& statement);

  Settings settings_;
  std::string path_;
  os::Descriptor lock_;
  Mark mark_;
  Reserve reserve_;
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> database_;
  Statement begin_{nullptr, nullptr};
  Statement commit_{nullptr, nullptr};
  Statement put_{nullptr, nullptr};
  Statement erase_{nullptr, nullptr};
  Statement count_{nullptr, nullptr};
  int format_ = 0;
  std::uint64_t commits_ = 0;
  bool lacks_commits_ = false;
  bool is_overgrown_ = false;  // The file reaches into the reserve, so SQLite cannot keep us out.
  bool is_changing_ = false;
  std::optional<std::string> failure_;
};

}  // namespace rwgate::store
