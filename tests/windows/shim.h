// The two files here make one DLL, which Rust's standard library loads as bcryptprimitives.dll.
#include <winsock2.h>
#include <windows.h>

// Makes the program call `replacement` in place of the function that it imports as `name`.
void replace_import(const char *name, void *replacement);

// `ReadFile`, with the timeouts of a COM port obeyed.
BOOL read_in_time(HANDLE file, void *block, DWORD size, DWORD *len, OVERLAPPED *overlapped);

void install_probes(void);
