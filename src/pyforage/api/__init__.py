"""`minimize`, `Optimizer` and `Result`. Import them from `pyforage`."""
