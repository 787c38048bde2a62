// Needs the specimen as a library.
long specimen(void);
int main(void) { return !specimen(); }
