// leveldb SCALE: four threads write, read and delete keys of one database in memory, while a fifth compacts it.
#include <err.h>
#include <helpers/memenv/memenv.h>
#include <leveldb/db.h>
#include <leveldb/env.h>
#include <leveldb/filter_policy.h>
#include <cstdio>
#include <memory>
#include <string>
#include <thread>
#include <vector>

constexpr int THREADS = 4, KEYS = 1000, STEPS = 2000;

static void work(leveldb::DB *database, int thread, int steps) {
    unsigned state = thread + 1;
    auto next = [&] { return (state = state * 1103515245 + 12345) >> 8; };
    auto any_key = [&] { return "customer/" + std::to_string(next() % KEYS) + "/" + std::to_string(thread); };
    while (steps--) {
        std::string key = any_key(), old;
        database->Get({}, any_key(), &old);
        std::string value = old.substr(0, 40) + std::string(next() % 120, 'a' + steps % 26);
        leveldb::Status status = steps % 10 ? database->Put({}, key, value) : database->Delete({}, key);
        if (!status.ok()) errx(1, "%s", status.ToString().c_str());
    }
}

int main(int count, char **arguments) {
    if (count != 2) errx(1, "usage: leveldb SCALE");
    std::unique_ptr<leveldb::Env> memory(leveldb::NewMemEnv(leveldb::Env::Default()));
    std::unique_ptr<const leveldb::FilterPolicy> filter(leveldb::NewBloomFilterPolicy(10));
    leveldb::Options options;
    options.env = memory.get(), options.filter_policy = filter.get();
    options.create_if_missing = true, options.write_buffer_size = 128 << 10;
    leveldb::DB *opened;
    if (!leveldb::DB::Open(options, "/database", &opened).ok()) errx(1, "cannot open the database");
    std::unique_ptr<leveldb::DB> database(opened);

    std::vector<std::thread> threads;
    for (int thread = 0; thread < THREADS; thread++) threads.emplace_back(work, opened, thread, STEPS * atoi(arguments[1]));
    for (std::thread &thread : threads) thread.join();
    database->CompactRange(nullptr, nullptr);

    size_t keys = 0, bytes = 0;
    std::unique_ptr<leveldb::Iterator> entry(database->NewIterator({}));
    for (entry->SeekToFirst(); entry->Valid(); entry->Next()) keys++, bytes += entry->value().size();
    printf("%zu keys, %zu bytes\n", keys, bytes);
}
