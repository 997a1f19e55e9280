# A queue with one server and one arrival a unit of time. Prints each customer's wait until stopped.
BEGIN {
    srand(seed)
    while (1) {
        print wait + 0
        wait += log(1 - rand()) - log(1 - rand()) / rate
        if (wait < 0) wait = 0
    }
}
