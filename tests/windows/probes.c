// Shows on stderr what a program asks of Windows, where a pty cannot show it, and plays the faults
// of a serial driver when a frame with a certain ID passes.
#include "shim.h"

#include <stdio.h>
#include <string.h>
#include <wchar.h>
#include <ws2tcpip.h>

static void tell(const char *format, ...) {
    char line[256] = "probe: ";
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line + strlen(line), 200, format, arguments);
    va_end(arguments);
    DWORD written;
    WriteFile(GetStdHandle(STD_ERROR_HANDLE), line, strlen(strcat(line, "\n")), &written, NULL);
}

static BOOL holds(const char *bytes, DWORD len, const char *text) {
    for (size_t at = 0; at + strlen(text) <= len; at++) {
        if (memcmp(bytes + at, text, strlen(text)) == 0) return TRUE;
    }
    return FALSE;
}

static BOOL fail(DWORD error) {
    SetLastError(error);
    return FALSE;
}

// Wine gives the lowest COM numbers to the machine's own ports, which no test may open.
static HANDLE WINAPI create_file(const WCHAR *name, DWORD access, DWORD sharing,
                                 SECURITY_ATTRIBUTES *security, DWORD how, DWORD flags, HANDLE like) {
    if (wcsncmp(name, L"\\\\.\\", 4) == 0) {
        tell("open %ls", name + 4);
        if (_wcsnicmp(name + 4, L"COM", 3) == 0 && wcstol(name + 7, NULL, 10) < 101) {
            fail(ERROR_FILE_NOT_FOUND);
            return INVALID_HANDLE_VALUE;
        }
    }
    return CreateFileW(name, access, sharing, security, how, flags, like);
}

// A port's name that is mistaken for a host's must not go out to a name server.
static int WINAPI look_up(const char *host, const char *service, const ADDRINFOA *hints,
                          ADDRINFOA **addresses) {
    if (strcmp(host, "127.0.0.1") == 0) return getaddrinfo(host, service, hints, addresses);
    WSASetLastError(WSAHOST_NOT_FOUND);
    return WSAHOST_NOT_FOUND;
}

// A port keeps the settings of the program that had it before.
static BOOL WINAPI get_comm_state(HANDLE port, DCB *state) {
    BOOL is_done = GetCommState(port, state);
    state->fAbortOnError = TRUE;
    state->ErrorChar = '0';
    state->fDtrControl = DTR_CONTROL_ENABLE;
    state->fRtsControl = RTS_CONTROL_DISABLE;
    return is_done;
}

static BOOL WINAPI set_comm_state(HANDLE port, DCB *state) {
    tell("state baud=%lu dtr=%d rts=%d abort=%d replace=%d with=%d", state->BaudRate,
         state->fDtrControl, state->fRtsControl, state->fAbortOnError, state->fErrorChar,
         state->ErrorChar);
    return SetCommState(port, state);
}

static BOOL WINAPI set_comm_timeouts(HANDLE port, COMMTIMEOUTS *timeouts) {
    tell("read timeout %lu", timeouts->ReadTotalTimeoutConstant);
    return SetCommTimeouts(port, timeouts);
}

static int WINAPI set_socket_option(SOCKET socket, int level, int name, const char *value, int len) {
    if (level == SOL_SOCKET && (name == SO_RCVTIMEO || name == SO_SNDTIMEO)) tell("socket timeout");
    return setsockopt(socket, level, name, value, len);
}

// Once a frame with the ID 7A0 has come, reads are aborted until the port is closed.
static HANDLE aborted;

static BOOL WINAPI read_file(HANDLE file, void *block, DWORD size, DWORD *len, OVERLAPPED *overlapped) {
    if (file == aborted) return fail(ERROR_OPERATION_ABORTED);
    BOOL is_done = read_in_time(file, block, size, len, overlapped);
    static DWORD latest;
    for (DWORD at = 0; is_done && overlapped && len && at < *len; at++) {
        latest = latest << 8 | ((BYTE *)block)[at];
        if (latest == ('t' << 24 | '7' << 16 | 'A' << 8 | '0')) aborted = file;
    }
    return is_done;
}

static BOOL WINAPI close_handle(HANDLE handle) {
    if (handle == aborted) aborted = NULL;
    return CloseHandle(handle);
}

// A write of frame 7A1 goes out and reports a timeout. One of 7A2 hangs until its time is over.
// One of 7A3 shows how long it may take.
static BOOL WINAPI write_file(HANDLE file, const void *bytes, DWORD size, DWORD *len,
                              OVERLAPPED *overlapped) {
    COMMTIMEOUTS timeouts;
    if (!overlapped || !holds(bytes, size, "t7A") || !GetCommTimeouts(file, &timeouts)) {
        return WriteFile(file, bytes, size, len, overlapped);
    }
    DWORD limit = timeouts.WriteTotalTimeoutConstant + size * timeouts.WriteTotalTimeoutMultiplier;
    if (holds(bytes, size, "t7A1")) {
        DWORD written;
        OVERLAPPED own = {.hEvent = overlapped->hEvent};
        WriteFile(file, bytes, size, NULL, &own);
        GetOverlappedResult(file, &own, &written, TRUE);
        return fail(ERROR_SEM_TIMEOUT);
    }
    if (holds(bytes, size, "t7A2")) {
        tell("hangs");
        Sleep(limit);
        return fail(ERROR_SEM_TIMEOUT);
    }
    tell("write %lu %lu", size, limit);
    return WriteFile(file, bytes, size, len, overlapped);
}

void install_probes(void) {
    replace_import("CloseHandle", close_handle);
    replace_import("CreateFileW", create_file);
    replace_import("GetCommState", get_comm_state);
    replace_import("ReadFile", read_file);
    replace_import("SetCommState", set_comm_state);
    replace_import("SetCommTimeouts", set_comm_timeouts);
    replace_import("WriteFile", write_file);
    replace_import("getaddrinfo", look_up);
    replace_import("setsockopt", set_socket_option);
}
