#include "store/store.h"

#include <fcntl.h>
#include <fmt/chrono.h>
#include <immintrin.h>
#include <sqlite3.h>
#include <sys/file.h>
#include <unistd.h>

#include <cstring>
#include <filesystem>

namespace rwgate::store {
namespace {

namespace fs = std::filesystem;

constexpr int kApplicationId = 0x72776774;  // "rwgt"
constexpr std::uint64_t kPageSize = 4096;
constexpr std::uint64_t kLargestIdleLog = 16 << 20;
constexpr std::uint64_t kLargestUpgrade = std::uint64_t{1} << 41;
constexpr std::string_view kFull = "the disk is full, or the store has reached store.size";
constexpr std::string_view kWayOut =
    "put a good copy in the place of it and its -wal file, or run 'rwgated --config FILE "
    "--discard-state' to set it aside and begin without sessions";

using Database = std::unique_ptr<sqlite3, int (*)(sqlite3*)>;

std::string path_in(const std::string& folder) {
  return fs::path(folder) / "state.db";
}

// CRC-32C.
std::int64_t checksum_of(Key key, std::string_view value) {
  std::uint64_t sum = _mm_crc32_u64(_mm_crc32_u64(0xffff'ffff, key.owner), key.part);
  for (std::uint64_t word = 0; value.size() >= sizeof word; value.remove_prefix(sizeof word)) {
    std::memcpy(&word, value.data(), sizeof word);
    sum = _mm_crc32_u64(sum, word);
  }
  for (const char octet : value) {
    sum = _mm_crc32_u8(static_cast<std::uint32_t>(sum), octet);
  }
  return static_cast<std::int32_t>(~sum);
}

os::Descriptor lock(const std::string& folder) {
  const std::string what = fmt::format("cannot use state_dir {}", folder);
  std::error_code error;
  if (fs::create_directories(folder, error); error) {
    throw std::system_error(error, what);
  }
  os::Descriptor held(os::checked(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC), what));
  os::checked(faccessat(held.get(), ".", W_OK, AT_EACCESS), what);
  if (flock(held.get(), LOCK_EX | LOCK_NB) != 0) {
    throw std::runtime_error(fmt::format(
        "{} is in use by another instance; stop that one, or give each its own state_dir",
        path_in(folder)));
  }
  return held;
}

// It never creates the file, so a store gets only the permissions that create() gives it.
Database open_database(const std::string& path) {
  sqlite3* opened = nullptr;
  const int result =
      sqlite3_open_v2(path.c_str(), &opened, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, nullptr);
  Database database(opened, sqlite3_close_v2);
  if (result != SQLITE_OK || sqlite3_db_readonly(opened, "main") != 0) {
    throw std::runtime_error(
        fmt::format("cannot open {} for writing; check its owner and permissions", path));
  }
  return database;
}

// Under another name first, so that a file of the real name is always whole or else damaged.
void create(const std::string& path, const os::Descriptor& folder) {
  const std::string draft = path + ".new";
  const std::string what = fmt::format("cannot create {}", path);
  close(os::checked(open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600), what));
  const std::string sql = fmt::format(
      "PRAGMA page_size = {}; PRAGMA journal_mode = OFF; BEGIN;"
      "PRAGMA application_id = {}; PRAGMA user_version = {};"
      "CREATE TABLE records (owner INTEGER, part INTEGER, value BLOB NOT NULL,"
      " checksum INTEGER NOT NULL, PRIMARY KEY (owner, part)) WITHOUT ROWID;"
      "CREATE TABLE commits (count INTEGER NOT NULL); INSERT INTO commits VALUES (0); COMMIT",
      kPageSize, kApplicationId, kFormat);
  if (const int result =
          sqlite3_exec(open_database(draft).get(), sql.c_str(), nullptr, nullptr, nullptr);
      result != SQLITE_OK) {
    throw std::runtime_error(fmt::format("{}: {}", what, sqlite3_errstr(result)));
  }
  os::checked(rename(draft.c_str(), path.c_str()), what);
  fsync(folder.get());
}

}  // namespace

Store::Store(Settings settings)
    : settings_(std::move(settings)),
      path_(path_in(settings_.folder)),
      lock_(lock(settings_.folder)),
      mark_(settings_.folder),
      reserve_(settings_.folder),
      database_(nullptr, nullptr) {
  if (!fs::exists(path_)) {
    if (std::error_code none; fs::file_size(path_ + "-wal", none) > 0 && !none) {
      fail_as_damaged("it is gone, but its log is there");
    }
    mark_.note_commits(0, settings_.boot);
    create(path_, lock_);
  }
  // SQLite would take it for a new one, and delete its log.
  if (fs::is_regular_file(path_) && fs::file_size(path_) < kPageSize) {
    fail_as_damaged("it is cut short");
  }
  database_ = open_database(path_);
  sqlite3_db_config(database_.get(), SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, nullptr);
  // The log then needs no index on a disk that may be full.
  ask("PRAGMA locking_mode = EXCLUSIVE");
  check();
  if (ask("PRAGMA journal_mode = WAL") != "wal") {
    throw std::runtime_error(fmt::format("the file system of {} cannot hold a WAL", path_));
  }
  ask(fmt::format("PRAGMA synchronous = {}", settings_.survives_power_loss ? "FULL" : "NORMAL"));
  close_reserve();
  ask(fmt::format("PRAGMA journal_size_limit = {}", kLargestIdleLog));
  ask("PRAGMA secure_delete = OFF");
  begin_ = prepare("BEGIN");
  commit_ = prepare("COMMIT");
  count_ = prepare("UPDATE commits SET count = count + 1");
  put_ = prepare("REPLACE INTO records VALUES (?, ?, ?, ?)");
  erase_ = prepare("DELETE FROM records WHERE owner = ? AND part BETWEEN ? AND ?");
}

void Store::check() {
  if (ask("PRAGMA application_id") != std::to_string(kApplicationId)) {
    fail_as_damaged("it is not rwgate's");
  }
  format_ = std::stoi(ask("PRAGMA user_version"));
  if (format_ > kFormat) {
    throw Unusable(fmt::format(
        "{} has format {}, and this release reads up to {}; run the newer release that wrote it, "
        "or {}",
        path_, format_, kFormat, kWayOut));
  }
  if (const std::string verdict = format_ < 1 ? "it has no format" : ask("PRAGMA quick_check(1)");
      verdict != "ok") {
    fail_as_damaged(verdict.substr(verdict.rfind('\n') + 1));
  }
  commits_ = std::strtoull(ask("SELECT count FROM commits").c_str(), nullptr, 10);
  lacks_commits_ = mark_.commits() > commits_;
  // When the machine goes down, to lose the last few is no damage.
  if (lacks_commits_ && mark_.was_made_in(settings_.boot) && !settings_.accepts_loss) {
    throw Unusable(fmt::format(
        "{} is damaged, or an old copy: it lacks its last {} commit(s); start once with "
        "--accept-loss to go on with the rest under a new Origin-State-Id, or {}",
        path_, mark_.commits() - commits_, kWayOut));
  }
}

std::uint64_t Store::size_by(const std::string& pragma) {
  return std::stoull(ask("PRAGMA " + pragma)) * kPageSize;
}

// False if the file is larger already, and then that is the limit.
bool Store::limit_size(std::uint64_t size) {
  return size_by(fmt::format("max_page_count = {}", size / kPageSize)) <= size;
}

std::uint64_t Store::ordinary_size() const {
  return settings_.largest_size - Reserve::share_of(settings_.largest_size);
}

void Store::open_reserve() {
  const std::uint64_t room = reserve_.held();
  reserve_.release();
  limit_size(settings_.largest_size);
  is_overgrown_ = false;
  // The log's space comes back only once the file has taken its pages. An attempt that does not fit
  // would use up the reserve for nothing.
  std::error_code none;
  const std::uint64_t present = fs::file_size(path_, none);
  if (const std::uint64_t needed = size_by("page_count");
      needed > present && needed - present <= room) {
    synchronise();
  }
}

void Store::close_reserve() {
  is_overgrown_ = !limit_size(ordinary_size());
  reserve_.fill();
}

void Store::upgrade(const Visit& visit) {
  reserve_.release();
  is_overgrown_ = !limit_size(kLargestUpgrade);
  change(prepare(fmt::format("PRAGMA user_version = {}", kFormat).c_str()));
  // A scan may come upon the records that are put while it runs.
  std::optional<std::pair<std::int64_t, std::int64_t>> last;
  read(INT64_MIN, INT64_MAX, [&](Key key, std::string_view value) {
    if (const std::pair place(key.owner, key.part); place > last) {
      last = place;
      visit(key, value);
      require_upgrade_to_fit();
    }
  });
}

void Store::require_upgrade_to_fit() const {
  if (failure_) {
    throw std::runtime_error(fmt::format(
        "cannot bring {} from format {} to {}: {}; it needs as much free space as it takes, and "
        "stays as it was",
        path_, format_, kFormat, *failure_));
  }
}

void Store::finish_upgrade() {
  failure_ = commit();
  require_upgrade_to_fit();
  format_ = kFormat;
  close_reserve();
}

bool Store::exists_in(const std::string& folder) {
  std::error_code none;
  return fs::exists(path_in(folder), none);
}

std::optional<std::string> Store::set_aside(const std::string& folder) {
  const os::Descriptor held = lock(folder);
  const std::string path = path_in(folder);
  std::string aside = fmt::format("{}.{:%Y%m%dT%H%M%SZ}", path, fmt::gmtime(std::time(nullptr)));
  while (fs::exists(aside) || fs::exists(aside + "-wal")) {
    aside += '+';
  }
  bool has_any = false;
  for (const char* suffix : {"", "-wal"}) {
    if (fs::exists(path + suffix)) {
      fs::rename(path + suffix, aside + suffix);
      has_any = true;
    }
  }
  return has_any ? std::optional(aside) : std::nullopt;
}

void Store::fail_as_damaged(std::string_view sign) const {
  throw Unusable(fmt::format("{} is damaged ({}); {}", path_, sign, kWayOut));
}

void Store::require(int result) const {
  if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE) {
    return;
  }
  if (result == SQLITE_BUSY) {
    throw std::runtime_error(fmt::format("{} is in use by another program; close that", path_));
  }
  if (result == SQLITE_CORRUPT || result == SQLITE_NOTADB || result == SQLITE_ERROR) {
    fail_as_damaged(sqlite3_errmsg(database_.get()));
  }
  throw std::runtime_error(fmt::format("cannot use {}: {}", path_, sqlite3_errstr(result)));
}

Store::Statement Store::prepare(const char* sql) {
  sqlite3_stmt* statement = nullptr;
  require(sqlite3_prepare_v2(database_.get(), sql, -1, &statement, nullptr));
  return {statement, sqlite3_finalize};
}

std::string Store::ask(const std::string& sql) {
  const Statement statement = prepare(sql.c_str());
  require(sqlite3_step(statement.get()));
  const unsigned char* const answer = sqlite3_column_text(statement.get(), 0);
  return answer == nullptr ? "" : reinterpret_cast<const char*>(answer);
}

void Store::read(std::int64_t first_owner, std::int64_t last_owner, const Visit& visit) {
  const Statement statement =
      prepare("SELECT * FROM records WHERE owner BETWEEN ? AND ? ORDER BY owner, part");
  sqlite3_stmt* const row = statement.get();
  sqlite3_bind_int64(row, 1, first_owner);
  sqlite3_bind_int64(row, 2, last_owner);
  int result = SQLITE_OK;
  while ((result = sqlite3_step(row)) == SQLITE_ROW) {
    const Key key{sqlite3_column_int64(row, 0), sqlite3_column_int64(row, 1)};
    const auto* const octets = static_cast<const char*>(sqlite3_column_blob(row, 2));
    const std::string_view value(octets, sqlite3_column_bytes(row, 2));
    if (sqlite3_column_int64(row, 3) != checksum_of(key, value)) {
      fail_as_damaged("a record does not match its checksum");
    }
    visit(key, value);
  }
  require(result);
}

void Store::put(Key key, std::string_view value) {
  sqlite3_bind_int64(put_.get(), 1, key.owner);
  sqlite3_bind_int64(put_.get(), 2, key.part);
  sqlite3_bind_blob64(put_.get(), 3, value.empty() ? "" : value.data(), value.size(),
                      SQLITE_STATIC);
  sqlite3_bind_int64(put_.get(), 4, checksum_of(key, value));
  change(put_);
}

void Store::erase_between(std::int64_t owner, std::int64_t first_part, std::int64_t last_part) {
  sqlite3_bind_int64(erase_.get(), 1, owner);
  sqlite3_bind_int64(erase_.get(), 2, first_part);
  sqlite3_bind_int64(erase_.get(), 3, last_part);
  change(erase_);
}

void Store::change(const Statement& statement) {
  if (!std::exchange(is_changing_, true)) {
    run(begin_);
  }
  run(statement);
}

// After a failure SQLite may have ended the transaction, and the next change would stand alone.
void Store::run(const Statement& statement) {
  if (failure_) {
    return;
  }
  if (const int result = sqlite3_step(statement.get()); result == SQLITE_FULL) {
    failure_ = kFull;
  } else if (result != SQLITE_DONE) {
    const int cause = sqlite3_system_errno(database_.get());
    failure_ = result == SQLITE_IOERR && cause != 0 ? std::strerror(cause) : sqlite3_errstr(result);
  }
  sqlite3_reset(statement.get());
}

std::optional<std::string> Store::commit() {
  if (!std::exchange(is_changing_, false)) {
    return std::nullopt;
  }
  if (is_overgrown_ && !failure_ &&
      size_by("page_count") - size_by("freelist_count") > ordinary_size()) {
    failure_ = kFull;
  }
  run(count_);
  run(commit_);
  if (!failure_) {
    mark_.note_commits(++commits_, settings_.boot);
  }
  if (sqlite3_get_autocommit(database_.get()) == 0) {
    sqlite3_exec(database_.get(), "ROLLBACK", nullptr, nullptr, nullptr);
  }
  return std::exchange(failure_, std::nullopt);
}

void Store::synchronise() {
  sqlite3_wal_checkpoint_v2(database_.get(), nullptr, SQLITE_CHECKPOINT_TRUNCATE, nullptr, nullptr);
}

}  // namespace rwgate::store
