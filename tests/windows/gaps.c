// Covers three things that Windows has and Wine 8 lacks.
#include "shim.h"

#include <ntsecapi.h>
#include <signal.h>
#include <string.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(BYTE *bytes, SIZE_T len) {
    return RtlGenRandom(bytes, (ULONG)len);
}

static DWORD waiting_bytes(HANDLE port) {
    COMSTAT status;
    return ClearCommError(port, NULL, &status) ? status.cbInQue : 0;
}

// Wine lets an overlapped read wait until its buffer is full. With the timeouts that serial2 sets,
// Windows gives what is there, or else the first byte that comes in time.
BOOL read_in_time(HANDLE file, void *block, DWORD size, DWORD *len, OVERLAPPED *overlapped) {
    COMMTIMEOUTS timeouts;
    if (!overlapped || !GetCommTimeouts(file, &timeouts)) {
        return ReadFile(file, block, size, len, overlapped);
    }
    DWORD waiting = waiting_bytes(file);
    BOOL is_done = ReadFile(file, block, max(1, min(size, waiting)), len, overlapped);
    if (is_done || !overlapped->hEvent || GetLastError() != ERROR_IO_PENDING) return is_done;
    if (WaitForSingleObject(overlapped->hEvent, timeouts.ReadTotalTimeoutConstant) == WAIT_TIMEOUT) {
        CancelIoEx(file, overlapped);
        WaitForSingleObject(overlapped->hEvent, INFINITE);
    }
    return GetOverlappedResult(file, overlapped, len, FALSE) ||
           GetLastError() == ERROR_OPERATION_ABORTED;
}

// Wine takes SIG_GET for the address of a handler.
static __p_sig_fn_t signal_with_get(int number, __p_sig_fn_t handler) {
    if (handler != SIG_GET) return signal(number, handler);
    __p_sig_fn_t present = signal(number, SIG_IGN);
    signal(number, present);
    return present;
}

void replace_import(const char *name, void *replacement) {
    BYTE *base = (BYTE *)GetModuleHandleA(NULL);
    IMAGE_NT_HEADERS *headers = (void *)(base + ((IMAGE_DOS_HEADER *)base)->e_lfanew);
    IMAGE_DATA_DIRECTORY imports = headers->OptionalHeader.DataDirectory[IMAGE_DIRECTORY_ENTRY_IMPORT];
    for (IMAGE_IMPORT_DESCRIPTOR *dll = (void *)(base + imports.VirtualAddress); dll->Name; dll++) {
        IMAGE_THUNK_DATA *names = (void *)(base + dll->OriginalFirstThunk);
        void **slots = (void *)(base + dll->FirstThunk);
        for (int at = 0; names[at].u1.AddressOfData; at++) {
            if (IMAGE_SNAP_BY_ORDINAL(names[at].u1.Ordinal)) continue;
            IMAGE_IMPORT_BY_NAME *import = (void *)(base + names[at].u1.AddressOfData);
            if (strcmp((char *)import->Name, name) != 0) continue;
            DWORD protection;
            VirtualProtect(&slots[at], sizeof *slots, PAGE_READWRITE, &protection);
            slots[at] = replacement;
            VirtualProtect(&slots[at], sizeof *slots, protection, &protection);
        }
    }
}

BOOL WINAPI DllMain(HINSTANCE self, DWORD reason, void *reserved) {
    (void)self, (void)reserved;
    if (reason == DLL_PROCESS_ATTACH) {
        replace_import("signal", signal_with_get);
        install_probes();
    }
    return TRUE;
}
